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

const keyOf = (input: number, name: string): string => `${input}/${name}`

export class Frontier {
  #lanes = new Map<string, Lane>()
  #sealed: boolean[]
  #watermark = -Infinity
  /** Up to the given time, some input lacks the rows of the peer. */
  #lacking = new Map<string, number>()

  constructor(inputs: number) {
    this.#sealed = new Array<boolean>(inputs).fill(false)
  }

  open(input: number, name: string): Lane {
    const key = keyOf(input, name)
    const lane = this.#lanes.get(key) ?? {
      input,
      name,
      position: -Infinity,
      watermark: -Infinity,
      state: 'open',
      givenUp: null,
    }
    this.#lanes.set(key, lane)
    return lane
  }

  positionOf(input: number, name: string): number {
    return this.#lanes.get(keyOf(input, name))?.position ?? -Infinity
  }

  advance(input: number, name: string, position: number, { watermark, state, missing = [] }: Frame): void {
    const lane = this.open(input, name)
    Object.assign(lane, { position, watermark: Math.max(lane.watermark, watermark), state, givenUp: null })
    for (const peer of missing) this.#lacking.set(peer, Math.max(this.#lacking.get(peer) ?? -Infinity, lane.watermark))
  }

  giveUp(input: number, name: string, peer: string): void {
    const lane = this.open(input, name)
    if (lane.state !== 'ended') lane.givenUp = peer
  }

  seal(input: number): void {
    this.#sealed[input] = true
  }

  /** Takes stock after a change. The watermark never goes back, not even for a source that joins from the past. */
  progress(): Progress {
    let [slowest, greatest] = [Infinity, -Infinity]
    let [isAwaited, hasRest, isOver] = [false, false, !this.#sealed.includes(false)]
    const givenUp = new Set<string>()
    for (const lane of this.#lanes.values()) {
      greatest = Math.max(greatest, lane.watermark)
      if (lane.givenUp !== null) givenUp.add(lane.givenUp)
      else if (lane.state === 'open') slowest = Math.min(slowest, lane.watermark)
      isAwaited ||= lane.givenUp === null && lane.state === 'open'
      hasRest ||= lane.state !== 'open'
      isOver &&= lane.givenUp !== null || lane.state === 'ended'
    }
    this.#watermark = Math.max(this.#watermark, isAwaited ? slowest : greatest)
    const missing = [...this.#lacking.keys()]
    for (const [peer, until] of this.#lacking) if (until <= this.#watermark) this.#lacking.delete(peer)
    // If every source is merely out of reach, their last windows stay open for when they return.
    const isDrained = !isAwaited && (hasRest || givenUp.size === 0)
    return {
      watermark: this.#watermark,
      state: isOver ? 'ended' : isDrained ? 'drained' : 'open',
      missing,
      givenUp: [...givenUp],
    }
  }

  snapshot(): FrontierSnapshot {
    const lanes = [...this.#lanes.values()].map(lane => ({ ...lane }))
    return { lanes, sealed: [...this.#sealed], watermark: this.#watermark, lacking: [...this.#lacking] }
  }

  restore({ lanes, sealed, watermark, lacking }: FrontierSnapshot): void {
    this.#lanes = new Map(lanes.map(lane => [keyOf(lane.input, lane.name), { ...lane }]))
    this.#sealed = [...sealed]
    this.#watermark = watermark
    this.#lacking = new Map(lacking)
  }
}
