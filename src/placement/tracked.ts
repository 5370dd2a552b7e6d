import type { PeerId } from '../../overlay/ports.ts'
import { hostsOf } from './edits.ts'
import { isWide } from './first.ts'
import { SPAN_MS } from './history.ts'
import { isBounded } from './latency.ts'
import type { Decision, Movable } from './movable.ts'
import type { Placement } from './placement.ts'
import { Schedule } from './schedule.ts'
import { Scout } from './scout.ts'
import type { Explorer } from './trees/explore.ts'

/** How long a query's candidates are good for. */
const SCOUTING_MS = 600_000
/** For this long after it has left a crowded peer, or found one full, it reckons with that. */
const WARY_MS = 300_000
const FLED_MAX = 12
/** How long after the end of a span its series have all reached their owners, and the claims their hosts. */
const SERIES_DELAY_MS = 4000
/** How long after a change its effect is read from the new operators' own figures. */
const OBSERVE_AFTER_MS = 8000

/** What the optimizer remembers of one query from round to round. */
export class Tracked {
  readonly schedule = new Schedule()
  readonly scout: Scout
  /** Where it is going, from the moment that the optimizer decides so until the change is over. */
  target?: Placement
  readonly #query: Movable
  /** When it last left each peer because that was crowded. */
  readonly #fled = new Map<PeerId, number>()
  #waryUntilMs = 0
  /** The span of the clock in which it was first seen placed so. */
  #settled?: { placement: Placement; span: number }
  #observing?: { decision: Decision; costBefore: number; atMs: number }

  constructor(explorer: Explorer, query: Movable) {
    this.scout = new Scout(explorer, query)
    this.#query = query
  }

  get crowdedHosts(): PeerId[] {
    const { facts, placement, finalIds } = this.#query
    const ids = facts.flatMap(({ crowded }) => crowded)
    const hosts = ids.length > 0 ? hostsOf(placement, finalIds) : undefined
    return ids.flatMap(id => hosts?.get(id) ?? [])
  }

  get isCrowded(): boolean {
    return this.crowdedHosts.length > 0
  }

  get hasEverFled(): boolean {
    return this.#fled.size > 0
  }

  hasFled(peer: PeerId, nowMs: number): boolean {
    return nowMs - (this.#fled.get(peer) ?? Number.NEGATIVE_INFINITY) < WARY_MS
  }

  /** A wary query asks all its candidates for their forecasts before a search. */
  isWary(nowMs: number): boolean {
    return this.isCrowded || nowMs < this.#waryUntilMs
  }

  foundNoRoom(nowMs: number): void {
    this.#waryUntilMs = nowMs + WARY_MS
  }

  /** Those with a bound are scouted for their plans. */
  needsScout(nowMs: number): boolean {
    const query = this.#query
    return !(nowMs - this.scout.searchedAtMs < SCOUTING_MS || isBounded(query) || (isWide(query) && !query.onlyOn))
  }

  /** Only a series of the last span compares with others, and a new operator has none until it has run through one. */
  hasSeries(now: number): boolean {
    const { placement } = this.#query
    const span = Math.floor(now / SPAN_MS)
    if (this.#settled?.placement !== placement) this.#settled = { placement, span }
    return span > this.#settled.span + 1 && now % SPAN_MS >= SERIES_DELAY_MS
  }

  /** `relieved` are the crowded peers that the change took work from. */
  changed(decision: Decision, costBefore: number, relieved: readonly PeerId[], nowMs: number): void {
    for (const peer of relieved) this.#fled.set(peer, nowMs)
    if (this.#fled.size > FLED_MAX) this.#fled.delete([...this.#fled.keys()][0])
    this.#observing = { decision, costBefore, atMs: nowMs }
  }

  /** Writes what the last change gained into its decision, once that can be told. */
  observe(nowMs: number, costNow: () => number | undefined): void {
    if (this.#observing === undefined || nowMs - this.#observing.atMs < OBSERVE_AFTER_MS) return
    const { decision, costBefore } = this.#observing
    decision.observedGain = costBefore - (costNow() ?? costBefore)
    this.#observing = undefined
  }
}
