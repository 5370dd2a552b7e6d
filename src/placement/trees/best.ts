// The placement with the least network usage among given sites. Where operators compete for a site's room, it branches
// on which of them leaves, with the optimum that ignores their competition as the bound.
import { type Allowed, placeCheapest, placeFastest } from './sweep.ts'
import {
  type Delays,
  loadsOf,
  operatorsOf,
  overfilled,
  type Solution,
  type TreeOperator,
  type TreeQuery,
  takes,
} from './tree.ts'

/** One sweep takes a step for each operator and pair of sites. */
const STEPS_MAX = 2_000_000
const SWEEPS = { least: 32, most: 2000 }

/**
 * Gives the optimum within the query's bound and the sites' capacities, or nothing if no placement meets those.
 * If capacities leave it too many cases to try, it gives the best that it has found.
 */
export function placeBest<Site>(
  query: TreeQuery<Site>,
  sites: readonly Site[],
  delayMs: Delays<Site>,
): Solution<Site> | undefined {
  const hosts = sites.filter(site => takes(query, site))
  return pack(query, hosts.length, 'usage', allowed => placeCheapest(query, hosts, delayMs, allowed))
}

/** The least latency that any placement has. It is infinite if there is no room for the operators. */
export function leastLatencyMs<Site>(query: TreeQuery<Site>, sites: readonly Site[], delayMs: Delays<Site>): number {
  const hosts = sites.filter(site => takes(query, site))
  const fastest = pack(query, hosts.length, 'latencyMs', allowed => placeFastest(query, hosts, delayMs, allowed))
  return fastest?.latencyMs ?? Number.POSITIVE_INFINITY
}

/** The placements in which some operators are at given sites and others are not, by operator id. */
interface Case<Site> {
  readonly pinned: ReadonlyMap<string, Site>
  readonly barred: readonly (readonly [string, Site])[]
}

type Solved<Site> = Case<Site> & { readonly solution: Solution<Site> }

function pack<Site>(
  query: TreeQuery<Site>,
  siteCount: number,
  figure: 'usage' | 'latencyMs',
  sweep: (allowed: Allowed<Site>) => Solution<Site> | undefined,
): Solution<Site> | undefined {
  const solve = (each: Case<Site>): Solved<Site>[] => {
    const solution = sweep(allowedIn(query, each))
    return solution ? [{ ...each, solution }] : []
  }
  const fits = ({ solution }: Solved<Site>): boolean => overfilled(query, solution.hosts).length === 0
  let open = solve({ pinned: new Map(), barred: [] })

  // Filling each site and sending the rest elsewhere soon gives something to fall back on.
  let best = open.at(0)
  while (best !== undefined && !fits(best)) best = solve(split(query, best).at(-1) as Case<Site>).at(0)

  const affordable = STEPS_MAX / (operatorsOf(query.plan).length * siteCount ** 2)
  for (let left = Math.min(SWEEPS.most, Math.max(SWEEPS.least, affordable)); left > 0; ) {
    open = open.filter(({ solution }) => best === undefined || solution[figure] < best.solution[figure])
    const next = open.sort((a, b) => b.solution[figure] - a.solution[figure]).pop()
    if (next === undefined) break
    const cases = split(query, next)
    left -= cases.length
    for (const solved of cases.flatMap(solve)) {
      if (!fits(solved)) open.push(solved)
      else if (best === undefined || solved.solution[figure] < best.solution[figure]) best = solved
    }
  }
  return best?.solution
}

function allowedIn<Site>(query: TreeQuery<Site>, { pinned, barred }: Case<Site>): Allowed<Site> {
  const taken = loadsOf(query.plan, pinned)
  return ({ id, load = 0 }, site) =>
    pinned.has(id)
      ? pinned.get(id) === site
      : takes(query, site, load + (taken.get(site) ?? 0)) && !barred.some(([one, at]) => one === id && at === site)
}

/** Cases that do not overlap: of the operators on an overfilled site, the first leaves, or else the second, and so on. */
function split<Site>(query: TreeQuery<Site>, { pinned, barred, solution }: Solved<Site>): Case<Site>[] {
  const [site] = overfilled(query, solution.hosts)
  const loadOf = ({ load = 0 }: TreeOperator<Site>): number => load
  const rivals = operatorsOf(query.plan)
    .filter(operator => solution.hosts.get(operator.id) === site && !pinned.has(operator.id) && loadOf(operator) > 0)
    .sort((a, b) => loadOf(b) - loadOf(a))
  const cases: Case<Site>[] = []
  const staying = new Map(pinned)
  for (const { id } of rivals) {
    cases.push({ pinned: new Map(staying), barred: [...barred, [id, site]] })
    if (overfilled(query, staying.set(id, site)).length > 0) break
  }
  return cases
}
