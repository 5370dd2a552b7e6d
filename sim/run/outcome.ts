// What a run comes to.
import type { PeerId } from '../../overlay/ports.ts'
import type { Decision } from '../../src/placement/movable.ts'
import type { Strategy } from '../baselines/strategies.ts'
import type { Verdict } from '../check/verdict.ts'
import type { Observation } from './observer.ts'

/** How queries have been served since the last sample. It is measured if any says what its results are worth. */
export interface Service {
  /** The share of rows dropped on purpose. */
  readonly shed: number
  /** From 0 to 1: the mean of the queries', weighted by priority. */
  readonly utility: number
  /** The worst among queries that may shed, and among those that may not. */
  readonly latencyMs: number
  readonly lagMs: number
}

export interface QueryService extends Omit<Service, 'lagMs'> {
  readonly query: string
  readonly priority: number
  readonly mayShed: boolean
}

/** One line of the timeline. Rates are over the ten seconds before it. */
export interface Sample extends Partial<Service> {
  /** Since the strategy took over. */
  readonly seconds: number
  readonly cost: number
  /** By how much the objective's constraints are broken. */
  readonly violation: number
  /** So far. */
  readonly moves: number
  /** Between peers, all told. */
  readonly bytesPerSecond: number
  readonly controlBytesPerPeerPerSecond: number
  /** The busiest peer's share of its capacity. */
  readonly maxLoad: number
  /** The same of uplinks. It comes with the service. */
  readonly maxUplink?: number
}

export interface BeforeAndAfter<T> {
  readonly before: T
  readonly after: T
}

export interface Summary {
  readonly peers: number
  readonly seed: number
  readonly rows: number
  readonly results: number
  readonly wrong: number
  /** Kills, torn writes, freezes, resets, cuts and jumps of clocks. */
  readonly faults: number
  readonly moves: number
  readonly shed: number
  readonly cost: BeforeAndAfter<number>
  readonly violation: BeforeAndAfter<number>
  readonly bytesPerSecond: BeforeAndAfter<number>
  readonly maxLoad: BeforeAndAfter<number>
  /** Between peers, from when the strategy took over to the last sample. */
  readonly bytes: number
  /** Over the last half minute. */
  readonly controlBytesPerPeerPerSecond: number
  /** Open at the end, on average. */
  readonly connectionsPerPeer: number
  /** Results that came with `_missing`. */
  readonly marked: number
  /** Results that came with `_sampled`. */
  readonly sampled: number
  /** The mean of the timeline's. */
  readonly utility?: number
  readonly queries: number
  readonly strategy: Strategy
}

export interface Checked extends Verdict {
  readonly query: string
  readonly failure?: string
}

export interface Outcome {
  readonly summary: Summary
  readonly timeline: readonly Sample[]
  readonly services: readonly (QueryService & Pick<Sample, 'seconds'>)[]
  readonly observations: BeforeAndAfter<Observation>
  /** In order of time. An owner remembers only the latest of each query. */
  readonly decisions: readonly (Decision & { readonly query: string; readonly seconds: number })[]
  /** The queries that failed, or had a wrong result. */
  readonly problems: readonly Checked[]
  /** The site of each peer. */
  readonly sites: ReadonlyMap<PeerId, string>
  /** One way, between peers given by their place in the scenario. */
  delayMs(from: number, to: number): number
}

/** Six digits are more than any measurement here is good for. */
export function rounded(value: number): number {
  return Number(value.toPrecision(6))
}
