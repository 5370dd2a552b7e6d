import { expect, test } from 'vitest'
import { overload, reportPage, runScenario } from '../../sim/index.ts'
import { Rate } from '../../sim/run/rate.ts'
import { builtIn, fromFile, TWO_SITES } from './support.ts'

const [office, plant] = TWO_SITES.peers
const everyRow = { name: 'rows', client: 'office', sql: 'SELECT * FROM readings' }

test('a rate ramps from where it stands, and bursts multiply it', () => {
  let nowMs = 1000
  const rate = new Rate({ elapsedMs: () => nowMs }, 10)
  rate.change(50, 4000)
  rate.burst({ times: 10, forMs: 1000, everyMs: 3000 })
  const rates = []
  for (; nowMs <= 8000; nowMs += 1000) rates.push(rate.rowsPerSecond)
  expect(rates).toEqual([100, 20, 30, 400, 50, 50, 500, 50])
})

test.each([
  ['processor', 'maxLoad', { workPerSecond: 1500 }],
  ['link', 'maxUplink', { peers: [office, { ...plant, bytesPerSecond: 4000 }] }],
  ['share of a link', 'maxUplink', { peers: [office, { ...plant, capacity: { uplinkBytes: 4000 } }] }],
])('work queues behind a full %s, and nobody is taken for dead', async (_, load, changes) => {
  const scenario = await fromFile({
    ...changes,
    duration: '40s',
    queries: [{ ...everyRow, wait: '0s', deadline: '1s' }],
    events: [{ at: '0s', type: 'burst', stream: 'readings', times: 8, for: '8s' }],
  })
  const { summary, timeline, decisions } = await runScenario(scenario, { seed: 1, strategy: 'client-tree' })
  const most = field => Math.max(...timeline.map(sample => sample[field]))
  expect(most(load)).toBeGreaterThan(0.95)
  expect(most('lagMs')).toBeGreaterThan(5000)
  expect(timeline.at(-1).lagMs).toBeLessThan(1000)
  expect(summary).toMatchObject({ wrong: 0, marked: 0, shed: 0, results: summary.rows })
  expect(decisions.filter(({ reason }) => /recover/.test(reason))).toEqual([])
})

test('in the overload scenario a move ends some shedding, and a query that forbids it has none', async () => {
  const scenario = builtIn(overload({ seed: 1 }), 'network-usage', 30_000)
  const outcome = await runScenario(scenario, { seed: 1 })
  const shedBy = (seconds: number) =>
    outcome.services.flatMap(each => (each.seconds === seconds && each.shed > 0 ? each.query : []))
  expect(outcome.problems).toEqual([])
  expect([shedBy(0), shedBy(30)]).toEqual([['sales'], ['takings', 'largest']])
  const page = reportPage(scenario, outcome, [])
  expect(page).toMatch(/Utility over time.*Latency over time.*Share shed over time.*Load over time/s)
  expect(page).not.toMatch(/NaN|undefined/)
})
