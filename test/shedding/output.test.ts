// How marks and reports are shown.
import { PassThrough } from 'node:stream'
import { expect, onTestFinished, test, vi } from 'vitest'
import { type OutputFormat, printResults, Warnings } from '../../cli/output/index.ts'
import type { Report } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { runStandingQueries } from '../../src/site/standing/index.ts'
import { frameOf } from '../engine/harness.ts'
import { scratchFolder, until } from '../support/bindings.ts'
import { daemon, rowsIn, standing } from '../support/sites.ts'
import { shedIn } from './support.ts'

const SCHEMA: Schema = [
  { name: 'n', type: 'BIGINT' },
  { name: '_sampled', type: 'DOUBLE', isMark: true },
  { name: '_error', type: 'JSON', isMark: true },
]

test.each([
  ['jsonl', ['{"n":1}', '{"n":2,"_sampled":0.5,"_error":{"n":16}}', '{"n":3}']],
  ['csv', ['n,_sampled,_error', '1,,', '2,0.5,"{""n"":16}"', '3,,']],
  ['table', ['n', '─', '1', '', 'n _sampled _error', '─ ─ ─', '2 0.5 {"n":16}', '3']],
])('in %s, only rows that are not exact have marks', async (format: OutputFormat, lines) => {
  async function* frames() {
    for (const row of [{ n: 1 }, { n: 2, _sampled: 0.5, _error: '{"n":16}' }, { n: 3 }]) yield frameOf(SCHEMA, [row])
  }
  const output = new PassThrough()
  await printResults({ schema: SCHEMA, frames: frames() }, format, output)
  const printed = String(output.read()).trimEnd().split('\n')
  expect(printed.map(line => line.trim().replace(/([ ─])\1+/g, '$1'))).toEqual(lines)
})

test('warnings sum shedding up', () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const told: string[] = []
  const warnings = new Warnings(message => told.push(message))
  const report: Report = { kind: 'shed', count: 2, message: 'overload has dropped rows of s at a' }
  for (let step = 0; step < 150; step++) {
    warnings.add([report])
    if (step === 20 || step === 30) warnings.add([{ ...report, count: 0, span: [100 * step, 100 * step + 1000] }])
    vi.advanceTimersByTime(100)
  }
  vi.advanceTimersByTime(60_000)
  warnings.finish()
  expect(told).toEqual([
    'shed: overload has dropped rows of s at a',
    'shed: 200 rows in the last 10s',
    'shed: the windows that overlap 1970-01-01T00:00:02.000Z to 1970-01-01T00:00:04.000Z',
    'shed: 100 rows in the last 10s',
    '300 rows shed in all',
  ])
})

test("a standing query's file, events and metrics have its marks", async () => {
  const folder = scratchFolder()
  const { client, site, get } = await daemon(`${folder}/peer`)
  const source = await client.publish('s', { lateness: 0 })
  const write = (second: number, count: number) =>
    source.write(new Array(count).fill({ ts: new Date(1000 * second), k: 'a' }))
  await write(1, 5)
  const sql = "SELECT k, count(*) AS n FROM TUMBLE(s, INTERVAL '1 second') GROUP BY k, window_start"
  await runStandingQueries(site, [standing('q', sql, [`${folder}/q.jsonl`], { from: 'start', shed: 'random' })])
  await until(() => site.peer.queries.all.length === 1)
  shedIn([site.peer], () => [0.5])
  await write(2, 100)
  await write(3, 1)
  await until(() => rowsIn(`${folder}/q.jsonl`).length === 2)
  const [exact, { n, _error, ...rest }] = rowsIn(`${folder}/q.jsonl`)
  expect([exact, rest]).toEqual([
    { k: 'a', n: 5 },
    { k: 'a', _sampled: 0.5 },
  ])
  expect((await (await get('/metrics/q')).text()).match(/^xflow_result(_sampled|_error)?\{.*/gm)).toEqual([
    `xflow_result{column="n",k="a",query="q"} ${n}`,
    'xflow_result_sampled{k="a",query="q"} 0.5',
    `xflow_result_error{column="n",k="a",query="q"} ${_error.n}`,
  ])
  let events = ''
  for await (const text of (await get('/streams/q/events?from=start')).body.pipeThrough(new TextDecoderStream())) {
    events += text
    if (events.includes('_error')) break
  }
  expect(events).toMatch(/"n":5,"_time".*event: warning\ndata: \{"kind":"shed".*"_sampled":0.5,"_error":\{/s)
})
