// increase and rate. Another source may yet have a reading between any two, so every reading is kept.

import type { ByteReader, ByteWriter } from '../../data/codec/bytes.ts'
import { compareNumbers, type Value } from '../values.ts'
import { readNumber, readValue, termsOf, writeValue } from './cells.ts'
import { roundedSum } from './exact-sum.ts'
import type { Statistic } from './moments.ts'
import type { Summarising, Summary } from './summaries.ts'

type Reading = number | bigint

class Readings implements Summary {
  readonly #times: number[] = []
  readonly #values: Reading[] = []

  get bytes(): number {
    return 200 + 24 * this.#times.length
  }

  add(value: Value, time: number): void {
    if (!Number.isFinite(Number(value))) return
    this.#times.push(time)
    this.#values.push(value as Reading)
  }

  write(out: ByteWriter): void {
    out.count(this.#times.length)
    let previous = 0
    for (const i of this.#inOrder()) {
      writeValue(out, this.#times[i] - previous)
      writeValue(out, this.#values[i])
      previous = this.#times[i]
    }
  }

  merge(input: ByteReader): void {
    for (let left = input.count(), time = 0; left > 0; left--) {
      time += readNumber(input)
      this.add(readValue(input), time)
    }
  }

  /** The steps add up to the last reading, less the first, plus each that came just before a reset. */
  growth(): { terms: number[]; spanMs: number } | undefined {
    const order = this.#inOrder()
    if (order.length < 2) return undefined
    const values = order.map(i => this.#values[i])
    const peaks = values.filter((value, i) => i === values.length - 1 || values[i + 1] < value)
    return {
      terms: [...termsOf(-values[0]), ...peaks.flatMap(termsOf)],
      spanMs: this.#times[order[order.length - 1]] - this.#times[order[0]],
    }
  }

  /** Readings of one instant ascend, so that they show no reset. */
  #inOrder(): number[] {
    const [times, values] = [this.#times, this.#values]
    return times.map((_, i) => i).sort((a, b) => times[a] - times[b] || compareNumbers(values[a], values[b]))
  }
}

const create = (): Readings => new Readings()

export function increase(sum: Statistic): Summarising<Readings> {
  const finish: Summarising<Readings>['finish'] = readings => {
    const growth = readings.growth()
    return (growth && sum.of(1, growth.terms, [])) ?? null
  }
  return { create, finish }
}

export const RATE: Summarising<Readings> = {
  create,
  finish: readings => {
    const growth = readings.growth()
    return growth?.spanMs ? roundedSum(growth.terms) / (growth.spanMs / 1000) : null
  },
}
