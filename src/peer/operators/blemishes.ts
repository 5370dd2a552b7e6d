import type { Clock } from '../../../overlay/ports.ts'
import type { Frame } from '../../data/frame.ts'
import type { BlemishAges } from './protocol.ts'

const NEVER: BlemishAges = { lost: Number.POSITIVE_INFINITY, late: Number.POSITIVE_INFINITY }

/** When an operator last reported rows that its state may lack. A query that came to share it would not be told. */
export class Blemishes {
  readonly #clock: Clock
  readonly #atMs: BlemishAges

  constructor(clock: Clock, { lost, late }: BlemishAges = NEVER) {
    this.#clock = clock
    this.#atMs = { lost: clock.elapsedMs() - lost, late: clock.elapsedMs() - late }
  }

  get agesMs(): BlemishAges {
    const nowMs = this.#clock.elapsedMs()
    return { lost: nowMs - this.#atMs.lost, late: nowMs - this.#atMs.late }
  }

  note({ reports = [] }: Frame): void {
    for (const { kind } of reports) if (kind === 'lost' || kind === 'late') this.#atMs[kind] = this.#clock.elapsedMs()
  }
}
