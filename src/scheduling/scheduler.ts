import type { Clock } from '../../overlay/ports.ts'
import { Deferred } from '../../overlay/timing.ts'
import { deadlineOf } from '../data/qos.ts'
import { Agenda } from './agenda.ts'
import { Allowance } from './allowance.ts'
import { type Box, Superbox } from './superbox.ts'
import { TRAVERSAL_DEFAULT, type Traversal } from './traversals.ts'

/** How long boxes run before the network, the disk and the timers get a turn. */
const SLICE_MS_MAX = 10
const SLICE_MS_MIN = 0.5
/** A row waits for a slice at each step from socket to socket, so a slice is a small part of the shortest deadline. */
const SLICES_PER_DEADLINE = 100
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
  readonly share: number
  /** All the time that has counted against that share. */
  busyMs = 0
  readonly #clock: Clock
  readonly #traversal: Traversal
  readonly #superboxes = new Map<string, Superbox>()
  readonly #agenda = new Agenda()
  readonly #nextSlice: Deferred
  readonly #allowance: Allowance
  /** How many boxes need each length of slice. */
  readonly #slices = new Map<number, number>()
  #sliceMs = SLICE_MS_MAX
  #running?: Superbox
  #pastBacklogsMs = 0
  #backloggedSinceMs?: number

  constructor(clock: Clock, traversal: Traversal = TRAVERSAL_DEFAULT, share = 1) {
    this.share = share
    this.#allowance = new Allowance(share)
    this.#clock = clock
    this.#traversal = traversal
    this.#nextSlice = new Deferred(clock, () => this.#runSlice())
  }

  /** No one step should take longer. */
  get sliceMs(): number {
    return this.#sliceMs
  }

  /** All the time for which some box has had work, whether it ran or was held back. */
  get backloggedMs(): number {
    const nowMs = this.#clock.elapsedMs()
    return this.#pastBacklogsMs + nowMs - (this.#backloggedSinceMs ?? nowMs)
  }

  seat(box: Box): Seat {
    const superbox = this.#superboxes.get(box.query) ?? new Superbox(box.qos)
    this.#superboxes.set(box.query, superbox)
    superbox.boxes.add(box)
    this.#countSlice(box, 1)
    return {
      wake: () => this.#wake(superbox, box),
      leave: () => {
        if (!superbox.boxes.delete(box)) return
        superbox.awake.delete(box)
        this.#countSlice(box, -1)
        if (superbox.boxes.size === 0) this.#superboxes.delete(box.query)
      },
    }
  }

  #countSlice({ qos }: Box, change: number): void {
    if (qos === undefined) return
    const sliceMs = Math.max(SLICE_MS_MIN, deadlineOf(qos) / SLICES_PER_DEADLINE)
    const count = (this.#slices.get(sliceMs) ?? 0) + change
    if (count > 0) this.#slices.set(sliceMs, count)
    else this.#slices.delete(sliceMs)
    this.#sliceMs = Math.min(SLICE_MS_MAX, ...this.#slices.keys())
  }

  #wake(superbox: Superbox, box: Box): void {
    if (!superbox.boxes.has(box) || superbox.awake.has(box)) return
    const wasIdle = superbox.awake.size === 0 && superbox !== this.#running
    superbox.awake.add(box)
    if (!wasIdle) return
    superbox.busySinceMs = this.#clock.elapsedMs()
    this.#agenda.add(superbox)
    this.#backloggedSinceMs ??= superbox.busySinceMs
    if (this.#running === undefined) this.#requestSlice()
  }

  #requestSlice(): void {
    this.#nextSlice.request(this.#allowance.waitMs(this.#clock.elapsedMs()))
  }

  #runSlice(): void {
    const startMs = this.#clock.elapsedMs()
    // A simulated clock stands still while boxes run, so time also goes by what they are charged.
    let chargedMs = 0
    const usedMs = (): number => Math.max(chargedMs, this.#clock.elapsedMs() - startMs)
    const runSuperbox = (superbox: Superbox): number => {
      const beforeMs = usedMs()
      this.#running = superbox
      superbox.ranAtMs = startMs + beforeMs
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
    while (!this.#agenda.isEmpty && usedMs() < this.sliceMs)
      this.#agenda.serve(startMs + usedMs(), this.sliceMs, runSuperbox)
    const tookMs = usedMs()
    this.busyMs += tookMs
    this.#allowance.spend(startMs, tookMs)
    if (this.#agenda.isEmpty) {
      this.#pastBacklogsMs += startMs + tookMs - (this.#backloggedSinceMs ?? startMs)
      this.#backloggedSinceMs = undefined
    } else this.#requestSlice()
  }

  #runTrain(superbox: Superbox, box: Box, leftMs: number): number {
    const endMs = this.#clock.elapsedMs() + leftMs
    const costMs = box.figures?.().costMs
    // Until a box has been measured, one step may be all that fits.
    const stepsMax =
      costMs === undefined ? TRAIN_STEPS_MAX : costMs > 0 ? Math.min(TRAIN_STEPS_MAX, leftMs / costMs) : 1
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
