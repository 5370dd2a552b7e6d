// How far a stage's inputs have come, taken together.

import type { FlowState, Frame } from '../data/frame.ts'

/** One source of one input. */
interface Lane {
  readonly input: number
  readonly name: string
  position: number
  watermark: number
  state: FlowState
  /** The peer of the source, while we are not waiting for it. */
  givenUp: string | null
}

export interface FrontierSnapshot {
  readonly lanes: readonly Lane[]
  readonly sealed: readonly boolean[]
  readonly watermark: number
  readonly lacking: readonly (readonly [string, number])[]
}

export interface Progress {
  readonly watermark: number
  readonly state: FlowState
  /** Peers that stages upstream have stopped waiting for. */
  readonly missing: readonly string[]
  /** Peers that this stage has stopped waiting for. */
  readonly givenUp: readonly string[]
}

/** A query outlives any number of sources, so only the latest to end are remembered, to tell their repeats. */
const ENDED_LANES_MAX = 64

const keyOf = (input: number, name: string): string => `${input}/${name}`

/** Keeps running tallies of its lanes, so that a frame costs the same however many sources there are. */
export class Frontier {
  readonly #lanes = new Map<string, Lane>()
  readonly #awaited = new Set<Lane>()
  readonly #givenUp = new Set<Lane>()
  readonly #drained = new Set<Lane>()
  readonly #ended = new Set<Lane>()
  #greatest = -Infinity
  #slowest = Infinity
  /** How many awaited lanes stand at `#slowest`. At none, it has to be found again. */
  #slowestCount = 0
  #sealed: boolean[]
  #watermark = -Infinity
  /** Up to the given time, some input lacks the rows of the peer. */
  #lacking = new Map<string, number>()

  constructor(inputs: number) {
    this.#sealed = new Array<boolean>(inputs).fill(false)
  }

  open(input: number, name: string, watermark = -Infinity): Lane {
    const known = this.#lanes.get(keyOf(input, name))
    return known ?? this.#add({ input, name, position: -Infinity, watermark, state: 'open', givenUp: null })
  }

  positionOf(input: number, name: string): number {
    return this.#lanes.get(keyOf(input, name))?.position ?? -Infinity
  }

  advance(input: number, name: string, position: number, { watermark, state, missing = [] }: Frame): void {
    const lane = this.#withdraw(this.open(input, name))
    this.#enter(Object.assign(lane, { position, watermark: Math.max(lane.watermark, watermark), state, givenUp: null }))
    // A stage that has ended without a peer will not make up for it, however long the other inputs go on.
    const until = state === 'ended' ? Infinity : lane.watermark
    for (const peer of missing) this.#lacking.set(peer, Math.max(this.#lacking.get(peer) ?? -Infinity, until))
  }

  giveUp(input: number, name: string, peer: string): void {
    const lane = this.open(input, name)
    if (lane.state !== 'ended') this.#enter(Object.assign(this.#withdraw(lane), { givenUp: peer }))
  }

  seal(input: number): void {
    this.#sealed[input] = true
  }

  /** Takes stock after a change. The watermark never goes back, not even for a source that joins from the past. */
  progress(): Progress {
    const isAwaited = this.#awaited.size > 0
    if (this.#slowestCount === 0) {
      this.#slowest = Infinity
      for (const lane of this.#awaited) this.#count(lane)
    }
    this.#watermark = Math.max(this.#watermark, isAwaited ? this.#slowest : this.#greatest)
    if (this.#ended.size > ENDED_LANES_MAX) this.#forgetEnded()
    const missing = [...this.#lacking.keys()]
    for (const [peer, until] of this.#lacking) if (until <= this.#watermark) this.#lacking.delete(peer)
    const isOver = !isAwaited && this.#drained.size === 0 && !this.#sealed.includes(false)
    // If every source is merely out of reach, their last windows stay open for when they return.
    const isDrained = !isAwaited && (this.#ended.size > 0 || this.#drained.size > 0 || this.#givenUp.size === 0)
    return {
      watermark: this.#watermark,
      state: isOver ? 'ended' : isDrained ? 'drained' : 'open',
      missing,
      givenUp: this.#givenUp.size === 0 ? [] : [...new Set([...this.#givenUp].map(lane => lane.givenUp as string))],
    }
  }

  snapshot(): FrontierSnapshot {
    const lanes = [...this.#lanes.values()].map(lane => ({ ...lane }))
    return { lanes, sealed: [...this.#sealed], watermark: this.#watermark, lacking: [...this.#lacking] }
  }

  static restore({ lanes, sealed, watermark, lacking }: FrontierSnapshot): Frontier {
    const frontier = new Frontier(0)
    for (const lane of lanes) frontier.#add({ ...lane })
    frontier.#sealed = [...sealed]
    frontier.#watermark = watermark
    frontier.#lacking = new Map(lacking)
    return frontier
  }

  #add(lane: Lane): Lane {
    this.#lanes.set(keyOf(lane.input, lane.name), lane)
    return this.#enter(lane)
  }

  #enter(lane: Lane): Lane {
    this.#greatest = Math.max(this.#greatest, lane.watermark)
    if (lane.givenUp !== null) this.#givenUp.add(lane)
    else if (lane.state === 'drained') this.#drained.add(lane)
    else if (lane.state === 'ended') this.#ended.add(lane)
    else this.#awaited.add(lane)
    if (this.#awaited.has(lane) && this.#slowestCount > 0) this.#count(lane)
    return lane
  }

  #withdraw(lane: Lane): Lane {
    if (this.#awaited.delete(lane) && lane.watermark === this.#slowest && this.#slowestCount > 0) this.#slowestCount--
    this.#givenUp.delete(lane)
    this.#drained.delete(lane)
    this.#ended.delete(lane)
    return lane
  }

  /** One that is ahead of the watermark may yet raise it, so a snapshot must have that. */
  #forgetEnded(): void {
    for (const lane of this.#ended) {
      if (this.#ended.size <= ENDED_LANES_MAX || lane.watermark > this.#watermark) return
      this.#ended.delete(lane)
      this.#lanes.delete(keyOf(lane.input, lane.name))
    }
  }

  #count({ watermark }: Lane): void {
    if (watermark < this.#slowest) [this.#slowest, this.#slowestCount] = [watermark, 0]
    if (watermark === this.#slowest) this.#slowestCount++
  }
}
