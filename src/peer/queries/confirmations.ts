import { Condition } from '../../../overlay/condition.ts'
import type { Clock } from '../../../overlay/ports.ts'
import { awaitAtMost } from '../../../overlay/timing.ts'

/** A client that has stopped reading, or is of an earlier release, never answers. */
const WAIT_MS_MAX = 10_000

/** A query goes on elsewhere from its client's ticket, so a change to that is safe only once the client has it. */
export class Confirmations {
  readonly #clock: Clock
  readonly #changed = new Condition()
  #asked = 0
  #got = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  asked(): void {
    this.#asked++
  }

  got(): void {
    this.#got++
    this.#changed.notify()
  }

  /** Resolves to whether all that have been asked for so far came in time. */
  async all(): Promise<boolean> {
    const asked = this.#asked
    await awaitAtMost(this.#clock, WAIT_MS_MAX, [this.#changed.until(() => this.#got >= asked)])
    return this.#got >= asked
  }
}
