import assert from 'node:assert/strict'
import type { Row } from '../../src/index.ts'
import type { Question } from './workload.ts'

/** Ticks a query's results for a span of seconds off against its answer. Each must come once, in any order. */
export class Checklist {
  exact = 0
  sampled = 0
  readonly #question: Question
  readonly #to: number
  readonly #from: number
  /** By second, the results still to come. Those from `#next` on are not worked out yet. */
  readonly #awaited = new Map<number, string[]>()
  #next: number

  constructor(question: Question, from: number, to: number) {
    this.#question = question
    this.#from = from
    this.#to = to
    this.#next = from
  }

  get isComplete(): boolean {
    return this.#next === this.#to && this.#awaited.size === 0
  }

  tick(row: Row): void {
    const second = Math.floor(Number(new Date(row.t as Date | string)) / 1000)
    for (; this.#next <= second && this.#next < this.#to; this.#next++) {
      const texts = this.#question.answer(this.#next).map(result => JSON.stringify(result))
      if (texts.length > 0) this.#awaited.set(this.#next, texts)
    }
    if (second < this.#from || second >= this.#to) return
    const awaited = this.#awaited.get(second) ?? []
    // An estimate stands for the one result of its second.
    const isEstimate = '_sampled' in row && this.#question.options?.shed !== undefined && awaited.length === 1
    const index = isEstimate ? 0 : awaited.indexOf(JSON.stringify(row))
    assert(index >= 0, `${this.#question.sql} gave ${JSON.stringify(row)}, and not one of ${awaited}`)
    awaited.splice(index, 1)
    if (awaited.length === 0) this.#awaited.delete(second)
    if (isEstimate) this.sampled++
    else this.exact++
  }
}
