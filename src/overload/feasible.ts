// The best point of a feasible input table. The table is held by its faces, one for each resource, and not as a grid.

import { keptAt, RoadMap } from './road-map.ts'
import type { Curve } from './utility.ts'

const SWEEPS_MAX = 64
/** Bounds the time of a plan for thousands of inputs, which is then feasible but may not be the best. */
const CLAIMS_VISITED_MAX = 20_000
const SETTLED = 1e-5

export interface Input {
  readonly curve: Curve
  /** What resources outside the table charge for all of its rows. */
  readonly toll?: number
}

/** Rates are feasible while the load that they put on each face is within its budget. */
export interface Face<Key extends Input> {
  readonly budget: number
  /** Those of the inputs that use it, if nothing were shed. */
  readonly loads: ReadonlyMap<Key, number>
}

export interface Plan<Key extends Input> {
  readonly kept: ReadonlyMap<Key, number>
  /** For each face: the utility that one more unit of budget would bring. */
  readonly prices: readonly number[]
}

/** Each face in turn follows its road map, given what the others charge, until none has reason to change. */
export function bestPlan<Key extends Input>(inputs: readonly Key[], faces: readonly Face<Key>[]): Plan<Key> {
  const prices = faces.map(() => 0)
  const tolls = new Map(inputs.map(input => [input, input.toll ?? 0]))
  const tight = [...faces.keys()].filter(i => sum(faces[i].loads.values()) > faces[i].budget)

  /** Returns the greatest change in a share. */
  function reprice(i: number, atLeast: number): number {
    const claims = [...faces[i].loads].map(([input, load]) => {
      const before = tolls.get(input) ?? 0
      return { input, curve: input.curve, load, before, toll: Math.max(0, before - prices[i] * load) }
    })
    prices[i] = Math.max(atLeast, new RoadMap(claims).priceFor(faces[i].budget))
    let change = 0
    for (const { input, curve, load, before, toll } of claims) {
      const after = toll + prices[i] * load
      tolls.set(input, after)
      change = Math.max(change, Math.abs(keptAt(curve, after) - keptAt(curve, before)))
    }
    return change
  }

  const sweeps = Math.min(SWEEPS_MAX, CLAIMS_VISITED_MAX / sum(tight.map(i => faces[i].loads.size)))
  for (let sweep = 0; tight.length > 1 && sweep < sweeps; sweep++)
    if (sum(tight.map(i => reprice(i, 0))) < SETTLED) break
  // Prices only rise now, so a face that fits stays so.
  for (const i of tight) reprice(i, prices[i])
  return { kept: new Map([...tolls].map(([input, toll]) => [input, keptAt(input.curve, toll)])), prices }
}

export function sum(values: Iterable<number>): number {
  let total = 0
  for (const value of values) total += value
  return total
}
