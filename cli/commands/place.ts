import { basename, dirname, resolve } from 'node:path'
import { parseProblem } from '../../sim/place/problem.ts'
import { Surveyors } from '../../sim/place/surveyors.ts'
import { leastLatencyMs } from '../../src/placement/trees/best.ts'
import { placeTree } from '../../src/placement/trees/strategies.ts'
import { boundOf, loadsOf, operatorsOf } from '../../src/placement/trees/tree.ts'
import { neutralise } from '../../src/printing/values.ts'
import { STRATEGIES } from '../../src/protocol/query.ts'
import { type Arguments, choice, wholeNumber } from '../arguments.ts'
import { outputFormat, tell } from '../options.ts'
import { printListing } from '../output/index.ts'
import { amount } from '../quantities.ts'
import { readText } from '../read-text.ts'

export async function place({ operands: [path], options }: Arguments<'place'>): Promise<void> {
  const strategy = choice('strategy', STRATEGIES, options.strategy ?? 'best')
  const seed = wholeNumber('seed', options.seed, 0, Number.MAX_SAFE_INTEGER) ?? 1
  const format = outputFormat(options)
  const { topology, capacities, queries } = await parseProblem(readText(path), basename(path), file =>
    readText(resolve(dirname(path), file)),
  )
  const { sites, delayMs } = topology
  const everySite = [...sites.keys()]
  const surveyors = options.simulate ? new Surveyors(topology, seed) : undefined

  const lines: object[] = []
  const spare = [...capacities]
  for (const given of queries) {
    const hasLoads = operatorsOf(given.plan).some(({ load }) => load)
    const query = { ...given, spareAt: hasLoads ? (site: number): number => spare[site] : undefined }
    const { name } = query
    const found = surveyors ? await surveyors.place(strategy, query) : placeTree(strategy, query, everySite, delayMs)
    // A round trip does not show how it divides between the two ways, so peers can be wrong about a bound.
    if (found === undefined || found.latencyMs > boundOf(query)) {
      lines.push({ name, infeasible: true })
      const leastMs = leastLatencyMs(query, everySite, delayMs)
      const reason =
        query.maxLatencyMs === undefined || !Number.isFinite(leastMs)
          ? 'that the sites have room for'
          : `within ${query.maxLatencyMs} ms; the fastest of all takes ${Number(leastMs.toFixed(3))} ms`
      tell(neutralise(`${name}: ${strategy} found no placement ${reason}`))
    } else {
      for (const [site, load] of loadsOf(query.plan, found.hosts)) spare[site] -= load
      const placement = Object.fromEntries([...found.hosts].map(([id, site]) => [id, sites[site]]))
      lines.push({ name, placement, networkUsage: found.usage, latencyMs: found.latencyMs })
    }
  }
  await printListing(lines, format)
  if (surveyors) tell(`The peers measured ${amount(surveyors.probes)} links.`)
}
