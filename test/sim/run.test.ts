import { beforeAll, describe, expect, test } from 'vitest'
import { SqlOracle } from '../../sim/check/sql-oracle.ts'
import { feeds, fleet, type Outcome, reportPage, runScenario, type Strategy } from '../../sim/index.ts'
import { parseObjective } from '../../src/cost/index.ts'
import { readObjective } from '../../src/node/objectives.ts'
import { builtIn, fromFile, TWO_SITES } from './support.ts'

test('the optimizer lowers the measured cost of a fleet, and a seed repeats its run', async () => {
  const run = (seed: number, durationMs = 25_000) =>
    runScenario(builtIn(fleet({ seed, peers: 6, rowsPerSecond: 20 }), 'network-usage', durationMs), { seed })
  const [first, again, other] = [await run(1), await run(1), await run(2, 0)]
  expect(first.problems).toEqual([])
  expect(first.summary.results).toBeGreaterThan(50)
  expect(first.summary.cost.after).toBeLessThan(0.5 * first.summary.cost.before)
  expect([again.summary, again.timeline]).toEqual([first.summary, first.timeline])
  expect(other.summary.cost.before).not.toBe(first.summary.cost.before)
})

test('costs follow from true delays and from the bytes that were sent', async () => {
  const events = [
    { at: '0s', type: 'rate', stream: 'readings', rate: 400 },
    { at: '0s', type: 'delay', between: ['office', 'plant'], delay: '20ms' },
  ]
  const { observations, summary } = await runScenario(await fromFile({ events }), { seed: 1, strategy: 'client-tree' })
  const [before, after] = [observations.before, observations.after].map(({ flows }) =>
    flows.find(({ from }) => from === 'plant'),
  )
  expect([Math.round(before.delayMs), after.delayMs]).toEqual([72, 20])
  expect(after.bytesPerSecond / before.bytesPerSecond).toBeGreaterThan(3)
  expect(after.bytesPerSecond / summary.bytesPerSecond.after).toBeCloseTo(1, 1)
  expect(summary.moves).toBe(0)
})

test('results that differ from the independent answer are counted', async () => {
  const scenario = await fromFile({ duration: '0s' })
  const [query] = scenario.queries
  const oracle = () => new SqlOracle(query.sql.replace('avg(celsius)', 'avg(celsius) + 1e-6'), scenario.sources)
  const { summary, problems } = await runScenario({ ...scenario, queries: [{ ...query, oracle }] }, { seed: 1 })
  expect(summary.results).toBeGreaterThan(10)
  expect(summary.wrong).toBe(2 * summary.results)
  expect(problems).toMatchObject([{ query: 'means' }])
})

test('results stay right through every kind of event', async () => {
  const scenario = await fromFile({
    duration: '50s',
    peers: [...TWO_SITES.peers, { name: 'annex', site: 'lima' }],
    sources: [...TWO_SITES.sources, { ...TWO_SITES.sources[0], peer: 'annex' }],
    events: [
      { at: '2s', type: 'query', name: 'hot', client: 'office', sql: 'SELECT * FROM readings WHERE celsius > 90' },
      { at: '3s', type: 'query', name: 'brief', client: 'plant', sql: 'SELECT time FROM readings' },
      { at: '9s', type: 'cancel', query: 'brief' },
      { at: '10s', type: 'objective', objective: 'bandwidth' },
      { at: '12s', type: 'drain', peer: 'plant' },
      { at: '15s', type: 'kill', peer: 'annex' },
      { at: '40s', type: 'restart', peer: 'annex' },
    ],
  })
  const { summary, problems } = await runScenario(scenario, { seed: 1 })
  expect(problems).toEqual([])
  expect(summary).toMatchObject({ wrong: 0, faults: 1, queries: 3 })
  expect(summary.marked).toBeGreaterThan(0)
})

test('feeds is right with every kind of step', async () => {
  const workload = feeds({ seed: 1, peers: 8, queries: 16, rowsPerSecond: 100 })
  const all = workload.queries.map(({ sql }) => sql).join()
  for (const step of [/DISTINCT ON/, /ORDER BY score DESC, title LIMIT/, /count\(\*\)/, /UNION ALL SELECT \*/])
    expect(all).toMatch(step)
  const { summary, problems } = await runScenario(builtIn(workload, 'bandwidth', 15_000), { seed: 1 })
  expect([problems, summary.wrong, summary.results > 50]).toEqual([[], 0, true])
})

describe('baselines', () => {
  const run = async (strategy: Strategy, objective = 'latency'): Promise<Outcome> => {
    const workload = feeds({ seed: 1, peers: 12, queries: 16, rowsPerSecond: 40 }, { isPlain: true })
    const outcome = await runScenario(builtIn(workload, objective, 15_000), { seed: 1, strategy })
    expect(outcome.problems).toEqual([])
    return outcome
  }
  const depthOf = ({ observations }: Outcome) =>
    Math.max(...observations.after.world.nodes.map(({ path }) => path.length))
  const hostsOf = ({ observations }: Outcome) =>
    observations.after.world.queries.flat().flatMap(({ load, broker }) => (load > 0 ? broker.peer : []))

  let tree: Outcome
  let star: Outcome
  let source: Outcome
  beforeAll(async () => {
    ;[tree, star, source] = [await run('client-tree'), await run('client-star'), await run('source')]
  }, 60_000)

  test('are where they say that they are', () => {
    expect(depthOf(tree)).toBeGreaterThan(2)
    expect([depthOf(star), depthOf(source)]).toEqual([1, 1])
    expect(hostsOf(star)).toEqual(hostsOf(tree))
    expect(hostsOf(source).map(peer => peer.split('-')[0])).toEqual(Array(16).fill('root'))
    expect(source.summary.cost.before).toBe(tree.summary.cost.before)
  })

  test.each(['bandwidth', 'max-load'])('GLOBAL does no worse than the others on %s', async name => {
    const objective = parseObjective(readObjective(name))
    const costs = [tree, star, source].map(({ observations }) => objective.evaluate(observations.after.world).cost)
    expect((await run('global', name)).summary.cost.after).toBeLessThan(1.02 * Math.min(...costs))
  })
})

test("a report escapes users' text, and fetches nothing", async () => {
  const text = '<script>alert("x")</script>'
  const scenario = await fromFile({ description: text, queries: [{ ...TWO_SITES.queries[0], name: text }] })
  const page = reportPage(scenario, await runScenario(scenario, { seed: 1 }), [])
  expect(page.split('&#60;script&#62;').length).toBeGreaterThan(2)
  expect(page).not.toMatch(/<script|src=|href=|url\(|NaN|undefined/)
})
