import type { Conversation } from '../mesh/conversation.ts'
import type { Clock, PeerId } from '../ports.ts'
import { Deferred } from '../timing.ts'
import { PROGRESS_PERIOD_MS } from './audience.ts'
import type { Member, Status } from './branch.ts'
import { type LiveDown, type LiveUp, PROFILES_MAX } from './protocol.ts'
import type { Entry, Sieve } from './source.ts'

/** A child this far behind is dropped. It catches up from the log, and never slows its siblings. */
const BACKLOG_BYTES_MAX = 4 << 20

/** The parent's end of a tree link. */
export class Child<Profile> implements Member<Profile> {
  readonly peer: PeerId
  wants: ReadonlyMap<string, Profile> = new Map()
  demand = 0
  readonly #link: Conversation<LiveDown>
  readonly #sieve: Sieve<Profile>
  readonly #clock: Clock
  readonly #flushSoon: Deferred
  readonly #numbered = new Map<number, Profile>()
  #profiles: readonly Profile[] = []
  #version = 0
  #held?: Entry
  #sentAtMs = Number.NEGATIVE_INFINITY

  constructor(link: Conversation<LiveDown>, sieve: Sieve<Profile>, clock: Clock) {
    this.peer = link.remote
    this.#link = link
    this.#sieve = sieve
    this.#clock = clock
    this.#flushSoon = new Deferred(clock, () => this.#flush())
  }

  want({ version, added, dropped }: Extract<LiveUp, { type: 'want' }>): void {
    for (const number of dropped) this.#numbered.delete(number)
    for (const [number, profile] of added) this.#numbered.set(number, this.#sieve.parse(profile))
    if (this.#numbered.size > PROFILES_MAX) throw new RangeError('a child wants too many profiles')
    this.#version = version
    this.#profiles = [...this.#numbered.values()]
    this.wants = new Map(this.#profiles.map(profile => [this.#sieve.keyOf(profile), profile]))
  }

  status({ path, down }: Status): void {
    this.#flush()
    this.#link.send({ type: 'status', path: [...path], down })
  }

  sync(position: number): void {
    this.#flush()
    this.#link.send({ type: 'sync', version: this.#version, position })
  }

  entry(entry: Entry): void {
    if (this.#link.backlogBytes > BACKLOG_BYTES_MAX) {
      this.#link.drop()
      return
    }
    const { payload, skippable } = this.#sieve.sift(entry, this.#profiles)
    this.#held = { ...entry, payload }
    const earlyMs = this.#sentAtMs + PROGRESS_PERIOD_MS - this.#clock.elapsedMs()
    if (skippable && !entry.last && earlyMs > 0) this.#flushSoon.request(earlyMs)
    else this.#flush()
  }

  #flush(): void {
    this.#flushSoon.cancel()
    if (this.#held === undefined) return
    this.#link.send({ type: 'entry', ...this.#held })
    this.#held = undefined
    this.#sentAtMs = this.#clock.elapsedMs()
  }
}
