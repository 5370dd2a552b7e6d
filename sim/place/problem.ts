// The JSON of a placement problem. docs/place.md describes it.

import * as v from 'valibot'
import { rateOf, type TreeNode, type TreeQuery } from '../../src/placement/trees/tree.ts'
import { Amount, checkShape, mistakeAt, Names, readShape, Text, within } from '../scenarios/json-file.ts'
import { parseMatrix } from '../topologies/matrix.ts'
import type { Topology } from '../topologies/topology.ts'

const OPERATORS_MAX = 256
const AMOUNT_MAX = 1e12

const Quantity = v.pipe(Amount, v.minValue(0, 'give 0 or more'), v.maxValue(AMOUNT_MAX, `give at most ${AMOUNT_MAX}`))
const Source = v.strictObject({ source: Text, rate: Quantity })
const Operator = v.strictObject({
  id: Text,
  selectivity: Quantity,
  load: v.optional(Quantity),
  inputs: v.pipe(v.array(v.unknown()), v.nonEmpty('give at least one')),
})
const Query = v.strictObject({ name: Text, client: Text, maxLatencyMs: v.optional(Quantity), plan: v.unknown() })
const Capacities = v.custom<object>(
  value => typeof value === 'object' && value !== null && !Array.isArray(value),
  'give an object with a number for each site',
)
const File = v.strictObject({ latency: Text, capacities: v.optional(Capacities), queries: v.array(Query) })

export interface Problem {
  readonly topology: Topology
  /** For each site, the load that it can take from all the queries together. */
  readonly capacities: readonly number[]
  /** Sites are given by their places in the topology. */
  readonly queries: readonly (TreeQuery<number> & { readonly name: string })[]
}

/** Errors begin with `name`, and say where in the file the mistake is. `readText` reads the file that it names. */
export function parseProblem(text: string, name: string, readText: (path: string) => string): Promise<Problem> {
  return within(name, async () => {
    const { latency, capacities = {}, queries } = readShape(File, text)
    const matrix = await within('latency', () => parseMatrix(readText(latency), latency))
    const [sites, names] = [new Names('site'), new Names('query')]
    for (const site of matrix.sites) sites.add('latency', site)
    const siteOf = (place: string, site: string): number => {
      sites.require(place, site)
      return matrix.sites.indexOf(site)
    }
    const limits = matrix.sites.map(() => Number.POSITIVE_INFINITY)
    for (const [site, value] of Object.entries(capacities))
      limits[siteOf('capacities', site)] = checkShape(Quantity, value, `capacities.${site}`)
    return {
      capacities: limits,
      topology: { ...matrix, delayMs: (from, to) => (from === to ? 0 : matrix.delayMs(from, to)) },
      queries: queries.map((query, i) => {
        names.add(`queries[${i}].name`, query.name)
        return {
          ...query,
          client: siteOf(`queries[${i}].client`, query.client),
          plan: planOf(query.plan, `queries[${i}].plan`, siteOf),
        }
      }),
    }
  })
}

function planOf(plan: unknown, root: string, siteOf: (place: string, site: string) => number): TreeNode<number> {
  const ids = new Names('operator')
  let count = 0
  const nodeOf = (value: unknown, place: string): TreeNode<number> => {
    if (v.is(v.object({ source: v.unknown() }), value) || v.is(v.object({ rate: v.unknown() }), value)) {
      const { source, rate } = checkShape(Source, value, place)
      return { source: siteOf(`${place}.source`, source), rate }
    }
    const { id, selectivity, load, inputs } = checkShape(Operator, value, place)
    ids.add(`${place}.id`, id)
    if (++count > OPERATORS_MAX) throw mistakeAt(root, `it has over ${OPERATORS_MAX} operators`)
    const node = { id, selectivity, load, inputs: inputs.map((input, i) => nodeOf(input, `${place}.inputs[${i}]`)) }
    if (rateOf(node) > AMOUNT_MAX) throw mistakeAt(place, `its output rate is over ${AMOUNT_MAX}`)
    return node
  }
  return nodeOf(plan, root)
}
