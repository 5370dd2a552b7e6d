import type { Processor } from '../src/peer/ports.ts'
import type { Machine } from './machine.ts'

/** Units of work, each one row through one step, that a core does in a second. */
export const WORK_PER_SECOND_DEFAULT = 10_000_000
const LOAD_SECONDS = 5

/** Turns work into time for which its machine is busy. Several cores act as one that is so much faster. */
export class SimulatedProcessor implements Processor {
  readonly capacity: number
  /** All the time that it has been busy. */
  busyMs = 0
  /** How many times longer than usual its work takes. */
  slowdown = 1
  readonly #machine: Machine
  readonly #usualMsPerWork: number
  /** Busy time in each of the last few seconds of the clock. */
  readonly #recentMs = new Map<number, number>()

  constructor(machine: Machine, capacity = 1, workPerSecond = WORK_PER_SECOND_DEFAULT) {
    this.capacity = capacity
    this.#machine = machine
    this.#usualMsPerWork = 1000 / (capacity * workPerSecond)
  }

  get msPerWork(): number {
    return this.#usualMsPerWork * this.slowdown
  }

  /** Over whole seconds only, so that work which comes once a second reads the same at any moment. */
  load(): number {
    const present = this.#second
    let busyMs = 0
    for (let second = present - LOAD_SECONDS; second < present; second++) busyMs += this.#recentMs.get(second) ?? 0
    return busyMs / (1000 * LOAD_SECONDS)
  }

  charge(_startMs: number, work: number): number {
    const tookMs = work * this.msPerWork
    const present = this.#second
    if (!this.#recentMs.has(present)) {
      for (const second of this.#recentMs.keys()) if (second < present - LOAD_SECONDS) this.#recentMs.delete(second)
    }
    this.#recentMs.set(present, tookMs + (this.#recentMs.get(present) ?? 0))
    this.busyMs += tookMs
    this.#machine.occupy(tookMs)
    return tookMs
  }

  get #second(): number {
    return Math.floor(this.#machine.elapsedMs() / 1000)
  }
}
