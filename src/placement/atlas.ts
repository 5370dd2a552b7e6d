import * as v from 'valibot'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { type Call, listOf, Name } from '../../overlay/wire.ts'
import type { Delay } from './routes.ts'

/** No link between two peers is free, not even on loopback, where what is measured is mostly noise. */
export const DELAY_MS_MIN = 1
const PROBES_MAX = 64
const FRESH_MS = 10 * 60_000
const PAIRS_MAX = 8192
/** Stands for a pair that cannot reach each other. */
const UNREACHABLE_MS = 10_000

/** Asks a peer for its round trips to others. */
const PROBE: Call<PeerId[], number[]> = {
  name: 'probe',
  request: listOf(Name, PROBES_MAX),
  answer: v.array(v.number()),
}

export type Pair = readonly [PeerId, PeerId]

/** The one-way delays between other peers that this one has asked about. */
export class Atlas {
  /** How many links it has had measured. */
  probes = 0
  readonly #mesh: Mesh
  readonly #delays = new Map<PeerId, Map<PeerId, number>>()
  readonly #measuredAtMs = new Map<string, { pair: Pair; atMs: number }>()
  #meanMs = DELAY_MS_MIN

  constructor(mesh: Mesh) {
    this.#mesh = mesh
    mesh.answer(PROBE, peers => Promise.all(peers.map(peer => mesh.distances.roundTripMs(peer))))
  }

  /** About the mean of what has been measured. */
  get typicalMs(): number {
    return this.#meanMs
  }

  known(from: PeerId, to: PeerId): number | undefined {
    return from === to ? 0 : this.#delays.get(from)?.get(to)
  }

  note([one, other]: Pair, delayMs: number): void {
    const bounded = Math.min(UNREACHABLE_MS, Math.max(DELAY_MS_MIN, delayMs))
    this.#delays.set(one, (this.#delays.get(one) ?? new Map<PeerId, number>()).set(other, bounded))
    this.#delays.set(other, (this.#delays.get(other) ?? new Map<PeerId, number>()).set(one, bounded))
    const key = [one, other].sort().join(' ')
    this.#measuredAtMs.delete(key)
    // A peer that did not answer may well be back soon.
    const atMs = this.#mesh.clock.elapsedMs() - (bounded === UNREACHABLE_MS ? 0.95 * FRESH_MS : 0)
    this.#measuredAtMs.set(key, { pair: [one, other], atMs })
    if (bounded < UNREACHABLE_MS) this.#meanMs += (bounded - this.#meanMs) / Math.min(32, this.#measuredAtMs.size)
  }

  /** The end that more of the pairs share does the measuring, so that few are asked. */
  async measure(pairs: readonly Pair[]): Promise<void> {
    const degrees = new Map<PeerId, number>()
    for (const peer of pairs.flat()) degrees.set(peer, 1 + (degrees.get(peer) ?? 0))
    const errands = new Map<PeerId, Set<PeerId>>()
    for (const pair of pairs) {
      const [asker, target] = pair.toSorted((a, b) => (degrees.get(b) ?? 0) - (degrees.get(a) ?? 0) || (a < b ? -1 : 1))
      errands.set(asker, (errands.get(asker) ?? new Set<PeerId>()).add(target))
    }
    await Promise.all([...errands].map(([asker, targets]) => this.#probe(asker, [...targets])))
  }

  /** Measures those that have not been lately. */
  refresh(pairs: readonly Pair[], freshMs = FRESH_MS): Promise<void> {
    const sinceMs = this.#mesh.clock.elapsedMs() - freshMs
    const isStale = (pair: Pair): boolean =>
      pair[0] !== pair[1] && (this.#measuredAtMs.get(pair.toSorted().join(' '))?.atMs ?? sinceMs) <= sinceMs
    return this.measure(pairs.filter(isStale))
  }

  /** For the links that a query is using. One that has failed is not slow: recovery and `--wait` see to it. */
  working(from: PeerId, to: PeerId): number | undefined {
    const delayMs = this.known(from, to)
    return delayMs === UNREACHABLE_MS ? undefined : delayMs
  }

  /** One that has not been measured is taken to be as long as the usual one. */
  readonly estimate: Delay = (from, to) => this.known(from, to) ?? this.#meanMs

  forgetOld(): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    for (const [key, { pair, atMs }] of this.#measuredAtMs) {
      if (nowMs - atMs < FRESH_MS && this.#measuredAtMs.size <= PAIRS_MAX) continue
      this.#measuredAtMs.delete(key)
      for (const [one, other] of [pair, pair.toReversed()]) {
        this.#delays.get(one)?.delete(other)
        if (this.#delays.get(one)?.size === 0) this.#delays.delete(one)
      }
    }
  }

  async #probe(asker: PeerId, targets: PeerId[]): Promise<void> {
    while (targets.length > 0) {
      const some = targets.splice(0, PROBES_MAX)
      this.probes += some.length
      const roundTrips = await this.#mesh.ask(asker, PROBE, some).catch((): number[] => [])
      for (const [i, target] of some.entries())
        this.note([asker, target], (roundTrips[i] ?? Number.POSITIVE_INFINITY) / 2)
    }
  }
}
