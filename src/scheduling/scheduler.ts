import type { Clock } from '../../overlay/ports.ts'
import { Deferred } from '../../overlay/timing.ts'
import { Agenda } from './agenda.ts'
import { type Box, Superbox } from './superbox.ts'
import { TRAVERSAL_DEFAULT, type Traversal } from './traversals.ts'

/** How long boxes run before the network, the disk and the timers get a turn. */
const SLICE_MS = 10
/** The same while a query here has a latency QoS. Its rows wait for a slice at each step from socket to socket. */
const URGENT_SLICE_MS = 0.5
const TRAIN_STEPS_MAX = 32

/** A box's hold on the scheduler. */
export interface Seat {
  /** It may have work. It is never run from within this call. */
  wake(): void
  leave(): void
}

/** Runs all the work of a peer's queries, a slice at a time. It decides when results come, and never what they are. */
export class Scheduler {
  /** The share of the time for which boxes may run. */
  readonly share: number = 1
  readonly #clock: Clock
  readonly #traversal: Traversal
  readonly #superboxes = new Map<string, Superbox>()
  readonly #agenda = new Agenda()
  readonly #nextSlice: Deferred
  #running?: Superbox
  #urgentCount = 0

  constructor(clock: Clock, traversal: Traversal = TRAVERSAL_DEFAULT) {
    this.#clock = clock
    this.#traversal = traversal
    this.#nextSlice = new Deferred(clock, () => this.#runSlice())
  }

  /** No one step should take longer. */
  get sliceMs(): number {
    return this.#urgentCount > 0 ? URGENT_SLICE_MS : SLICE_MS
  }

  seat(box: Box): Seat {
    const superbox = this.#superboxes.get(box.query) ?? new Superbox(box.qos)
    this.#superboxes.set(box.query, superbox)
    superbox.boxes.add(box)
    if (box.qos !== undefined) this.#urgentCount++
    return {
      wake: () => this.#wake(superbox, box),
      leave: () => {
        if (!superbox.boxes.delete(box)) return
        superbox.awake.delete(box)
        if (box.qos !== undefined) this.#urgentCount--
        if (superbox.boxes.size === 0) this.#superboxes.delete(box.query)
      },
    }
  }

  #wake(superbox: Superbox, box: Box): void {
    if (!superbox.boxes.has(box) || superbox.awake.has(box)) return
    const wasIdle = superbox.awake.size === 0 && superbox !== this.#running
    superbox.awake.add(box)
    if (!wasIdle) return
    superbox.busySinceMs = this.#clock.elapsedMs()
    this.#agenda.add(superbox)
    if (this.#running === undefined) this.#nextSlice.request()
  }

  #runSlice(): void {
    const startMs = this.#clock.elapsedMs()
    // A simulated clock stands still while boxes run, so time also goes by what they are charged.
    let chargedMs = 0
    const usedMs = (): number => Math.max(chargedMs, this.#clock.elapsedMs() - startMs)
    const runSuperbox = (superbox: Superbox): number => {
      const beforeMs = usedMs()
      this.#running = superbox
      superbox.plan(this.#traversal)
      for (let box = superbox.next(); box !== undefined; box = superbox.next()) {
        // Results go out in the slice that made them, and as a whole train, or they would pile up behind their maker.
        chargedMs += this.#runTrain(superbox, box, box.output === undefined ? this.sliceMs : this.sliceMs - usedMs())
        if (usedMs() >= this.sliceMs && !superbox.isDelivering) break
      }
      this.#running = undefined
      if (superbox.awake.size > 0) this.#agenda.add(superbox)
      return usedMs() - beforeMs
    }
    while (!this.#agenda.isEmpty && usedMs() < this.sliceMs) this.#agenda.serve(startMs + usedMs(), runSuperbox)
    if (!this.#agenda.isEmpty) this.#nextSlice.request()
  }

  #runTrain(superbox: Superbox, box: Box, leftMs: number): number {
    const endMs = this.#clock.elapsedMs() + leftMs
    const costMs = box.figures?.().costMs ?? 0
    const stepsMax = costMs > 0 ? Math.min(TRAIN_STEPS_MAX, leftMs / costMs) : TRAIN_STEPS_MAX
    let steps = 0
    return box.run({
      goesOn: () => {
        if (steps++ === 0 || (steps <= stepsMax && this.#clock.elapsedMs() < endMs)) return true
        this.#wake(superbox, box)
        return false
      },
    })
  }
}
