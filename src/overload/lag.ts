import * as v from 'valibot'
import { Name } from '../../overlay/wire.ts'
import { deadlineOf, type Qos } from '../data/qos.ts'
import { sum } from './feasible.ts'
import { HOLDS, type Reading, type Standing } from './protocol.ts'

/** Below this a reader has caught up. */
const LEVEL_MS = 1000
/** A subscriber is told of a lag from this on, or from its deadline, and again each time that it doubles. */
const TOLD_MS = { min: 2000, max: 5000 }

/** With no `behindMs`, it has caught up. */
export const LagNews = v.object({
  behindMs: v.optional(v.number()),
  stream: Name,
  site: Name,
  hold: v.picklist(HOLDS),
})
export type LagNews = v.InferOutput<typeof LagNews>

interface Follower {
  readonly lane: { readonly stream: string; readonly site: string; readonly hold: Reading['hold'] }
  readonly standing: Standing
}

/** How far an operator is behind its sources, and when that is worth telling. */
export class Lag {
  behindMs = 0
  readonly #firstMs: number
  readonly #tell: (news: LagNews) => void
  #nextMs: number
  #farBehind?: Follower['lane']
  #leastUnread = Number.POSITIVE_INFINITY
  #losingMs = 0

  constructor(qos: Qos | undefined, tell: (news: LagNews) => void) {
    this.#firstMs = Math.max(TOLD_MS.min, Math.min(TOLD_MS.max, qos ? deadlineOf(qos) : TOLD_MS.max))
    this.#nextMs = this.#firstMs
    this.#tell = tell
  }

  get isBehind(): boolean {
    return this.behindMs >= LEVEL_MS
  }

  /** `ageMs` is the operator's own. */
  observe(followers: readonly Follower[], elapsedMs: number, ageMs: number): void {
    const worst = followers.reduce<Follower | undefined>(
      (one, other) => (other.standing.behindMs > (one?.standing.behindMs ?? 0) ? other : one),
      undefined,
    )
    const unread = sum(followers.map(({ standing }) => standing.unread))
    this.behindMs = worst?.standing.behindMs ?? 0
    // One that replays history is behind from the start, which is news only if it loses ground.
    this.#losingMs = unread > this.#leastUnread ? this.#losingMs + elapsedMs : 0
    this.#leastUnread = Math.min(unread, this.#leastUnread)
    if (worst !== undefined && this.behindMs >= this.#firstMs) this.#farBehind = worst.lane
    const isAtFault = this.behindMs < ageMs || this.#losingMs >= TOLD_MS.min
    if (worst !== undefined && this.behindMs >= this.#nextMs && isAtFault) {
      const { stream, site, hold } = worst.lane
      this.#nextMs = 2 * this.behindMs
      this.#tell({ behindMs: this.behindMs, stream, site, hold })
    } else if (!this.isBehind && this.#farBehind !== undefined) {
      // Even if it has told nothing, since it may have taken over from one that had.
      const { stream, site, hold } = this.#farBehind
      this.#tell({ stream, site, hold })
      this.#farBehind = undefined
      this.#nextMs = this.#firstMs
    }
  }
}
