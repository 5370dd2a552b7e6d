import * as v from 'valibot'
import { Refusal, Unreachable } from '../errors.ts'
import type { Clock, PeerId, Random } from '../ports.ts'
import { type Call, Count } from '../wire.ts'
import {
  adjusted,
  type Coordinate,
  distanceMs,
  ORIGIN,
  Packed,
  packed,
  ROUND_TRIP_MS_MAX,
  unpacked,
} from './vivaldi.ts'

const FRESH_MS = 60_000
const REMEMBERED_MAX = 256
/** A sample that is within either of these of the last one is believed without a second. */
const USUAL_CHANGE = { share: 0.15, ms: 1 }
/** With each sample it goes over this many earlier ones again, and so finds its place with far fewer pings. */
const REPLAYED_MAX = 16

/** The caller's coordinate. Then its last round trip on this link and the age of that, so that its pings serve both ends. */
const Sounding = v.tuple([
  Packed,
  v.nullable(v.tuple([v.pipe(v.number(), v.minValue(0), v.maxValue(ROUND_TRIP_MS_MAX)), Count])),
])
export type Sounding = v.InferOutput<typeof Sounding>

const SHORT_CUT_SHARE = 0.7

/** A ping that carries coordinates both ways. */
export const SOUND: Call<Sounding, number[]> = { name: 'sound', request: Sounding, answer: Packed }

interface Sample {
  readonly roundTripMs: number
  readonly coordinate?: Coordinate
}

/** Round-trip times to other peers, measured when someone needs one, and the coordinate that they add up to. */
export class Distances {
  /** Others only read it, save a simulator that starts peers as if they had long been running. */
  coordinate = ORIGIN
  readonly #clock: Clock
  readonly #random: Random
  readonly #ping: (peer: PeerId, sounding: Sounding) => Promise<number[]>
  readonly #measured = new Map<PeerId, Sample & { readonly atMs: number }>()
  readonly #measuring = new Map<PeerId, Promise<number>>()
  readonly #self: PeerId
  readonly #replayed = new Map<PeerId, Required<Sample>>()

  constructor(
    { self, clock, random }: { self: PeerId; clock: Clock; random: Random },
    ping: (peer: PeerId, sounding: Sounding) => Promise<number[]>,
  ) {
    this.#self = self
    this.#clock = clock
    this.#random = random
    this.#ping = ping
  }

  /** The links that have been measured in the last minute, with their round trips. */
  get fresh(): [PeerId, number][] {
    const nowMs = this.#clock.elapsedMs()
    const recent = [...this.#measured].filter(([, { atMs }]) => nowMs - atMs < FRESH_MS)
    return recent.map(([peer, { roundTripMs }]) => [peer, roundTripMs])
  }

  /** The peers of its links that are quicker than coordinates foretell, by the greatest factor first. */
  get shortCuts(): PeerId[] {
    const shares = [...this.#measured].map(([peer, { coordinate, roundTripMs }]) => {
      const foretoldMs = coordinate ? distanceMs(this.coordinate, coordinate) : 0
      return { peer, share: (roundTripMs + USUAL_CHANGE.ms) / (foretoldMs + USUAL_CHANGE.ms) }
    })
    return shares
      .filter(({ share }) => share < SHORT_CUT_SHARE)
      .sort((one, other) => one.share - other.share)
      .map(({ peer }) => peer)
  }

  /** At most about ten seconds old while the two have a conversation. */
  known(peer: PeerId): number | undefined {
    return this.#measured.get(peer)?.roundTripMs
  }

  /** Measures it again unless that was done within `freshMs`. Infinite for a peer that does not answer. */
  async roundTripMs(peer: PeerId, freshMs = FRESH_MS): Promise<number> {
    const last = this.#measured.get(peer)
    if (last !== undefined && this.#clock.elapsedMs() - last.atMs < freshMs) return last.roundTripMs
    const measuring = this.#measuring.get(peer) ?? this.#measure(peer).finally(() => this.#measuring.delete(peer))
    this.#measuring.set(peer, measuring)
    return measuring
  }

  /** The nearest of those that answer. */
  async nearest(peers: readonly PeerId[]): Promise<PeerId | undefined> {
    const roundTrips = await Promise.all(peers.map(peer => this.roundTripMs(peer)))
    const least = Math.min(...roundTrips)
    return Number.isFinite(least) ? peers[roundTrips.indexOf(least)] : undefined
  }

  /** Answers another peer's ping. */
  hear([coordinate, last]: Sounding, from: PeerId): number[] {
    if (last !== null && from !== this.#self) {
      const [roundTripMs, atMs] = [last[0], this.#clock.elapsedMs() - last[1]]
      if (atMs > (this.#measured.get(from)?.atMs ?? Number.NEGATIVE_INFINITY))
        this.#note(from, { roundTripMs, coordinate: unpacked(coordinate) }, atMs)
      this.#adjust(from, { coordinate: unpacked(coordinate), roundTripMs: this.known(from) ?? roundTripMs })
    }
    return packed(this.coordinate)
  }

  #adjust(peer: PeerId, sample: Required<Sample>): void {
    putLast(this.#replayed, peer, sample, REPLAYED_MAX)
    for (const { coordinate, roundTripMs } of this.#replayed.values())
      this.coordinate = adjusted(this.coordinate, coordinate, roundTripMs, this.#random)
  }

  async #measure(peer: PeerId): Promise<number> {
    try {
      const before = this.known(peer)
      let sample = await this.#sample(peer)
      if (before === undefined || differ(before, sample.roundTripMs)) {
        // The first ping may have had to dial, or to wait in a queue.
        const second = await this.#sample(peer)
        sample = { ...second, roundTripMs: Math.min(sample.roundTripMs, second.roundTripMs) }
      }
      const { roundTripMs, coordinate } = sample
      this.#note(peer, sample, this.#clock.elapsedMs())
      if (coordinate === undefined || peer === this.#self) return roundTripMs
      this.#adjust(peer, { coordinate, roundTripMs })
      // The other end would otherwise hear of a change only with the next ping.
      if (before !== undefined && differ(before, roundTripMs)) this.#sample(peer).catch(() => {})
      return roundTripMs
    } catch {
      return Number.POSITIVE_INFINITY
    }
  }

  async #sample(peer: PeerId): Promise<Sample> {
    const startMs = this.#clock.elapsedMs()
    const known = this.#measured.get(peer)
    const last: Sounding[1] = known ? [known.roundTripMs, Math.ceil(startMs - known.atMs)] : null
    const coordinate = await this.#ping(peer, [packed(this.coordinate), last]).then(unpacked, error => {
      // A peer from before coordinates refuses the call, which takes a round trip all the same.
      if (error instanceof Refusal && !(error instanceof Unreachable)) return undefined
      throw error
    })
    return { roundTripMs: Math.min(ROUND_TRIP_MS_MAX, this.#clock.elapsedMs() - startMs), coordinate }
  }

  #note(peer: PeerId, { roundTripMs, coordinate }: Sample, atMs: number): void {
    putLast(this.#measured, peer, { roundTripMs, coordinate, atMs }, REMEMBERED_MAX)
  }
}

function putLast<Value>(map: Map<PeerId, Value>, peer: PeerId, value: Value, sizeMax: number): void {
  map.delete(peer)
  const [oldest] = map.set(peer, value).keys()
  if (map.size > sizeMax) map.delete(oldest)
}

function differ(beforeMs: number, nowMs: number): boolean {
  return Math.abs(nowMs - beforeMs) > Math.max(USUAL_CHANGE.ms, USUAL_CHANGE.share * beforeMs)
}
