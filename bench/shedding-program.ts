// Ideal ways to shed, worked out from true costs with no noise and no delay. The best is the linear program of
// "Staying FIT: Efficient Load Shedding Techniques for Distributed Stream Processing" by Tatbul, Çetintemel and Zdonik.

import { createRequire } from 'node:module'
import type { LegacyHighs } from 'highs'
import { heightAt } from '../sim/run/graphs.ts'
import type { Shedding } from '../src/data/qos.ts'

// Its types describe it as a CommonJS module with a default export, which neither of its builds is.
const highs: LegacyHighs = await createRequire(import.meta.url)('highs')()

export interface Valued extends Pick<Shedding, 'loss' | 'least'> {
  readonly priority: number
}

/** One query's reading of one source. A way to shed gives each of these the share that it keeps. */
export interface Reading {
  readonly query: number
  readonly source: number
  readonly rowsPerSecond: number
}

/** A processor or an uplink. Loads are shares of its capacity. */
export interface Resource {
  readonly peer: string
  /** What it takes even if every row is dropped. */
  readonly fixed: number
  /** Each load falls with the greatest share among its readings, since a link carries a row once for them all. */
  readonly uses: readonly { readonly readings: readonly number[]; readonly load: number }[]
}

export interface Model {
  readonly queries: readonly Valued[]
  readonly readings: readonly Reading[]
  /** Upstream first. */
  readonly resources: readonly Resource[]
}

/** By reading. */
export type Shares = readonly number[]

/** Given the share that each query keeps. */
export function utilityOf(queries: readonly Valued[], kept: readonly number[]): number {
  return queries.reduce((total, { priority, loss }, i) => total + priority * heightAt(loss, kept[i]), 0)
}

export function keptByQuery(model: Model, shares: Shares): number[] {
  return model.queries.map((_, query) =>
    weightsOf(model.readings, query).reduce((total, [reading, weight]) => total + weight * shares[reading], 0),
  )
}

/** The greatest utility at which no resource is loaded past the limit, and no reading keeps more than it is offered. */
export function optimum(model: Model, limit: number, offered: Shares = model.readings.map(() => 1)): Shares {
  const { queries, readings, resources } = model
  const sum = (terms: (readonly [string, number])[]): string =>
    terms.map(([name, factor]) => `${factor < 0 ? '-' : '+'} ${Math.abs(factor)} ${name}`).join(' ')
  // A concave graph is the least of the lines that its pieces lie on.
  const graphs = queries.flatMap(({ loss }, query) =>
    loss.slice(1).map(([share, utility], i) => {
      const slope = (utility - loss[i][1]) / (share - loss[i][0])
      const kept = weightsOf(readings, query).map(([reading, weight]) => [`x${reading}`, -slope * weight] as const)
      return `u${query} ${sum(kept)} <= ${utility - slope * share}`
    }),
  )
  const loads = resources.flatMap(({ fixed, uses }, r) => [
    `${sum(uses.map(({ load }, i) => [`y${r}_${i}`, load]))} <= ${limit - fixed}`,
    ...uses.flatMap((use, i) => use.readings.map(reading => `x${reading} - y${r}_${i} <= 0`)),
  ])
  const bounds = readings.map(
    ({ query }, i) => `${Math.min(queries[query].least, offered[i])} <= x${i} <= ${offered[i]}`,
  )
  const goal = sum(queries.map(({ priority }, query) => [`u${query}`, priority]))
  const solution = highs.solve(
    ['Maximize', goal, 'Subject To', ...graphs, ...loads, 'Bounds', ...bounds, 'End'].join('\n'),
  )
  if (solution.Status !== 'Optimal') throw new Error(`the linear program is ${solution.Status.toLowerCase()}`)
  return readings.map((_, i) => solution.Columns[`x${i}`].Primal)
}

/** Each peer in turn makes the most of what reaches it, and knows nothing of those downstream. */
export function eachForItself(model: Model, limit: number): Shares {
  return [...new Set(model.resources.map(({ peer }) => peer))].reduce<Shares>(
    (offered, own) =>
      optimum({ ...model, resources: model.resources.filter(({ peer }) => peer === own) }, limit, offered),
    model.readings.map(() => 1),
  )
}

/** All sources keep the same share for all queries, but those that feed nothing which is full go on to keep more. */
export function atTheInputs({ readings, resources }: Model, limit: number): Shares {
  const settled = new Map<number, number>()
  const sourceOf = (use: Resource['uses'][number]): number => readings[use.readings[0]].source
  for (;;) {
    const ceilings = resources.flatMap(({ fixed, uses }) => {
      const open = uses.filter(use => !settled.has(sourceOf(use)))
      const taken = uses.reduce((total, use) => total + use.load * (settled.get(sourceOf(use)) ?? 0), fixed)
      const share = (limit - taken) / open.reduce((total, { load }) => total + load, 0)
      return open.length > 0 && share < 1 ? { open, share } : []
    })
    const lowest = ceilings.sort((one, other) => one.share - other.share).at(0)
    if (lowest === undefined) return readings.map(({ source }) => settled.get(source) ?? 1)
    for (const use of lowest.open) settled.set(sourceOf(use), lowest.share)
  }
}

/** A query's readings, each with its part of the query's rows. */
export function weightsOf(readings: readonly Reading[], query: number): [number, number][] {
  const own = [...readings.entries()].filter(([, reading]) => reading.query === query)
  const rows = own.reduce((total, [, { rowsPerSecond }]) => total + rowsPerSecond, 0)
  return own.map(([i, { rowsPerSecond }]) => [i, rowsPerSecond / rows])
}
