// The best point of a feasible input table. The table is held by its faces, one for each resource, and not as a grid.

import { type Claim, keptAt, netOf, RoadMap } from './road-map.ts'
import { type Curve, together } from './utility.ts'

const SWEEPS_MAX = 64
/** Bounds the time of a plan for thousands of inputs, which is then feasible but may not be the best. */
const CLAIMS_VISITED_MAX = 20_000
const SETTLED = 1e-5

export interface Input {
  readonly curve: Curve
  /** What resources outside the table charge for all of its rows. */
  readonly toll?: number
}

/** What some inputs put on a resource if nothing is shed. Several share their rows, so the one that keeps most counts. */
export interface Demand<Key extends Input> {
  readonly inputs: readonly Key[]
  readonly load: number
}

/** Rates are feasible while the load that they put on each face is within its budget. */
export interface Face<Key extends Input> {
  readonly budget: number
  readonly demands: readonly Demand<Key>[]
}

export interface Plan<Key extends Input> {
  readonly kept: ReadonlyMap<Key, number>
  /** For each face: what it charges each input, in utility for all of its rows. */
  readonly charges: readonly ReadonlyMap<Key, number>[]
}

/** Each face in turn follows its road map, given what the others charge, until none has reason to change. */
export function bestPlan<Key extends Input>(inputs: readonly Key[], faces: readonly Face<Key>[]): Plan<Key> {
  const charges = faces.map(() => new Map<Key, number>())
  const tolls = new Map(inputs.map(input => [input, input.toll ?? 0]))
  const tollOf = (input: Key): number => tolls.get(input) ?? 0
  const tight = [...faces.keys()].filter(i => sum(faces[i].demands.map(({ load }) => load)) > faces[i].budget)

  /** Returns the greatest change in a share. */
  function reprice(i: number, mayFall: boolean): number {
    const own = charges[i]
    const elsewhere = (input: Key): number => Math.max(0, tollOf(input) - (own.get(input) ?? 0))
    let change = 0
    for (const [input, asked] of chargesAt(faces[i], elsewhere)) {
      const charge = mayFall ? asked : Math.max(asked, own.get(input) ?? 0)
      const toll = elsewhere(input) + charge
      change = Math.max(change, Math.abs(keptAt(input.curve, toll) - keptAt(input.curve, tollOf(input))))
      tolls.set(input, toll)
      own.set(input, charge)
    }
    return change
  }

  const sweeps = Math.min(SWEEPS_MAX, CLAIMS_VISITED_MAX / sum(tight.map(i => faces[i].demands.length)))
  for (let sweep = 0; tight.length > 1 && sweep < sweeps; sweep++)
    if (sum(tight.map(i => reprice(i, true))) < SETTLED) break
  // Charges only rise now, so a face that fits stays so.
  for (const i of tight) reprice(i, false)
  return { kept: new Map(inputs.map(input => [input, keptAt(input.curve, tollOf(input))])), charges }
}

/** What a face must charge for its load to fit. */
function chargesAt<Key extends Input>(
  { budget, demands }: Face<Key>,
  tollOf: (input: Key) => number,
): Map<Key, number> {
  const claims = demands.map(({ inputs, load }): Claim => {
    if (inputs.length === 1) return { curve: inputs[0].curve, toll: tollOf(inputs[0]), load }
    return { curve: together(inputs.map(input => netOf(input.curve, tollOf(input)))), toll: 0, load }
  })
  const price = new RoadMap(claims).priceFor(budget)
  const charges = new Map<Key, number>()
  for (const [i, { inputs, load }] of demands.entries()) {
    const most = keptAt(claims[i].curve, price * load)
    for (const input of inputs) {
      const alone = (): RoadMap => new RoadMap([{ curve: input.curve, toll: tollOf(input), load: 1 }])
      const charge = inputs.length === 1 || price === 0 ? price * load : alone().priceFor(most)
      charges.set(input, charge + (charges.get(input) ?? 0))
    }
  }
  return charges
}

export function sum(values: Iterable<number>): number {
  let total = 0
  for (const value of values) total += value
  return total
}
