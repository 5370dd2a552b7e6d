import type { Superbox } from './superbox.ts'

/** A lower priority counts as this, so that turns stay within what a number can tell apart. */
const WEIGHT_MIN = 0.001

/** Superboxes that take turns, each as often as its priority says. It is start-time fair queueing, counted in turns. */
export class Rota {
  /** For each priority, those that wait, in order, with the round from which each may run. */
  readonly #lines = new Map<number, Map<Superbox, number>>()
  readonly #nextRounds = new WeakMap<Superbox, number>()
  #round = 0

  get isEmpty(): boolean {
    return this.#lines.size === 0
  }

  add(superbox: Superbox): void {
    const weight = Math.max(WEIGHT_MIN, superbox.qos?.priority ?? 1)
    const line = this.#lines.get(weight) ?? new Map<Superbox, number>()
    this.#lines.set(weight, line.set(superbox, Math.max(this.#round, this.#nextRounds.get(superbox) ?? 0)))
  }

  /** It must not be empty. */
  take(): Superbox {
    const heads = [...this.#lines].map(([weight, line]) => {
      const [[superbox, round]] = line
      return { weight, line, superbox, round }
    })
    const { weight, line, superbox, round } = heads.reduce((one, other) => (other.round < one.round ? other : one))
    line.delete(superbox)
    if (line.size === 0) this.#lines.delete(weight)
    this.#round = Math.max(this.#round, round)
    this.#nextRounds.set(superbox, this.#round + 1 / weight)
    return superbox
  }
}
