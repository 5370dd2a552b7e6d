// Lists of the stretches of event time in which rows were shed, in order and without overlaps.

import type { Batch } from '../../data/batch.ts'
import { columnOf } from '../../data/column.ts'
import type { Thinning } from '../../data/drops.ts'
import { UNSEEN } from './columns.ts'

/** Past this, neighbours are joined under the greater weight. That can only widen bounds, or leave out more windows. */
const THINNINGS_MAX = 4096
const NONE: Thinning = [Infinity, Infinity, 1]

export type Thinnings = readonly Thinning[]

/** The greater weight at each time. Neither the order in which lists are joined nor a repeat makes a difference. */
export function heavierOf(one: Thinnings, other: Thinnings): Thinnings {
  const joined: Thinning[] = []
  for (let [i, j, from] = [0, 0, -Infinity]; i < one.length || j < other.length; ) {
    const [a, b] = [one[i] ?? NONE, other[j] ?? NONE]
    from = Math.max(from, Math.min(a[0], b[0]))
    const to = Math.min(a[0] > from ? a[0] : a[1], b[0] > from ? b[0] : b[1])
    const weight = Math.max(a[0] > from ? 1 : a[2], b[0] > from ? 1 : b[2])
    const last = joined.at(-1)
    if (last?.[1] === from && last[2] === weight) joined[joined.length - 1] = [last[0], to, weight]
    else joined.push([from, to, weight])
    if (a[1] <= to) i++
    if (b[1] <= to) j++
    from = to
  }
  return joined.length > THINNINGS_MAX ? inPairs(joined) : joined
}

/** The greatest weight in force anywhere in a half-open stretch. */
export function weightIn(thinnings: Thinnings, from: number, to: number): number {
  let weight = 1
  for (let i = firstAfter(thinnings, from); thinnings[i]?.[0] < to; i++) weight = Math.max(weight, thinnings[i][2])
  return weight
}

/** Without those that end at or before the time. */
export function thinningsAfter(thinnings: Thinnings, time: number): Thinnings {
  return thinnings[0]?.[1] <= time ? thinnings.slice(firstAfter(thinnings, time)) : thinnings
}

/** Results, with what their bounds must allow for. `weightOf` is asked for each one's time. */
export function withUnseen(results: Batch, weightOf: (time: number) => number): Batch {
  const unseen = new Map([...new Set(results.times)].map(time => [time, weightOf(time) - 1 || null]))
  const cells = Array.from(results.times, time => unseen.get(time) ?? null)
  return { ...results, columns: new Map(results.columns).set(UNSEEN.name, columnOf('DOUBLE', cells)) }
}

function firstAfter(thinnings: Thinnings, time: number): number {
  let [low, high] = [0, thinnings.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (thinnings[middle][1] <= time) low = middle + 1
    else high = middle
  }
  return low
}

function inPairs(thinnings: Thinnings): Thinnings {
  return thinnings.flatMap(([from, , weight], i): Thinning[] => {
    const [, to, next] = thinnings[i + 1] ?? thinnings[i]
    return i % 2 === 0 ? [[from, to, Math.max(weight, next)]] : []
  })
}
