import type { Qos } from '../data/qos.ts'
import { deadlineOf } from '../data/qos.ts'
import { type Figures, pathFrom, type Traversal, traverse, type Vertex } from './traversals.ts'
import { type Urgency, urgencyAt } from './urgency.ts'

/** One call of a box, for as many steps as it is given. */
export interface Train {
  /** To be asked before each step. Once it has said no, the box is called again later. */
  goesOn(): boolean
}

/** A piece of one query's work on this peer, with a queue of batches. */
export interface Box {
  readonly query: string
  readonly qos?: Qos
  /** What other boxes read it by. The box with none delivers the results, and reads those that no other does. */
  readonly output?: string
  reads?(output: string): boolean
  figures?(): Figures
  /** How many batches wait. */
  queued?(): number
  /** Returns the milliseconds that it was charged. It must not throw. */
  run(train: Train): number
}

interface Place extends Vertex {
  readonly box: Box
}

const NEGLIGIBLE: Figures = { costMs: 0, selectivity: 1, freedBytes: 0 }

/** The boxes of one query on this peer. They have one priority, and are run in the order of a traversal. */
export class Superbox {
  readonly qos?: Qos
  readonly boxes = new Set<Box>()
  /** Those that may have work. */
  readonly awake = new Set<Box>()
  ranAtMs = 0
  /** When it last had no work. */
  busySinceMs = 0
  /** What is left of the traversal in hand, last first. */
  #visits: Box[] = []

  constructor(qos?: Qos) {
    this.qos = qos
  }

  /** The next box of its traversal is the one that delivers results. */
  get isDelivering(): boolean {
    const box = this.#visits.findLast(each => this.awake.has(each))
    return box !== undefined && box.output === undefined
  }

  /** The next box to run, which is then no longer awake. At the end of a traversal there is none. */
  next(): Box | undefined {
    for (let box = this.#visits.pop(); box !== undefined; box = this.#visits.pop()) {
      if (this.awake.delete(box)) return box
    }
    return undefined
  }

  /** Begins a traversal, unless one was interrupted. */
  plan(traversal: Traversal): void {
    if (this.#visits.some(box => this.awake.has(box))) return
    this.#visits = traverse(traversal, this.#places())
      .map(({ box }) => box)
      .reverse()
  }

  /** Goes by the input that will be last to come out: its wait so far, and the work between it and the output. */
  urgency(nowMs: number): Urgency | undefined {
    if (this.qos === undefined) return undefined
    // Its priority and its lag have gone into what it sheds. What is left fits, so equal deadlines just take turns.
    const keepsUp = this.qos.shed && nowMs - this.busySinceMs < 2 * deadlineOf(this.qos)
    if (keepsUp) return { slope: 1 / (2 * deadlineOf(this.qos)), slackMs: this.ranAtMs - nowMs }
    const workMs = (from: Place): number =>
      pathFrom(from).reduce((total, { box, costMs }) => total + Math.max(1, box.queued?.() ?? 0) * costMs, 0)
    const waiting = this.#places().filter(({ box }) => this.awake.has(box))
    return urgencyAt(this.qos, nowMs - this.busySinceMs + Math.max(0, ...waiting.map(workMs)))
  }

  /** Found anew each time, since operators move and their figures change. */
  #places(): Place[] {
    const places = [...this.boxes].map((box): Place => ({ box, ...(box.figures?.() ?? NEGLIGIBLE) }))
    const delivery = places.find(({ box }) => box.output === undefined)
    for (const place of places) {
      const { output } = place.box
      if (output === undefined) continue
      // Layouts come from other peers, and while one replaces another they could make a ring.
      const reader = places.find(other => other.box.reads?.(output) && !pathFrom(other).includes(place))
      place.consumer = reader ?? delivery
    }
    return places
  }
}
