import { writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { readConfig } from '../../cli/config/index.ts'
import { scratchFolder } from '../support/bindings.ts'

function read(text: string | Buffer, folder = scratchFolder()) {
  writeFileSync(join(folder, 'xflow.yaml'), text)
  return readConfig(join(folder, 'xflow.yaml'))
}

test('settings read as their flags do, with paths beside the file', async () => {
  const folder = scratchFolder()
  const text = `name: 007
data: state
listen: /ip4/127.0.0.1/tcp/0
fan-out: 4
objective: latency
labels: { region: no, price: 0.09 }
functions:
  - a.mjs # and no more
`
  const expected = {
    name: '007',
    data: join(folder, 'state'),
    listen: ['/ip4/127.0.0.1/tcp/0'],
    'fan-out': '4',
    objective: 'latency',
    label: ['region=no', 'price=0.09'],
    functions: [join(folder, 'a.mjs')],
  }
  expect((await read(text, folder)).options).toEqual(expected)
  expect((await read(Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'), folder)).options).toEqual(
    expected,
  )
  expect(await read('# nothing yet\n')).toEqual({ options: {}, sources: [], queries: [] })
})

test('sources and queries take the flags of publish and query', async () => {
  const folder = scratchFolder()
  vi.stubEnv('LOGS', '/var/empty')
  onTestFinished(() => void vi.unstubAllEnvs())
  writeFileSync(join(folder, 'teams.csv'), 'host,team\na,web\n')
  const text = `sources:
  - { stream: app, from: app.log, lateness: 5s }
  - stream: app
    from: \${LOGS}/app.log
queries:
  - name: slow
    sql: |
      SELECT team, '\${LOGS}' FROM app JOIN teams USING (host) WHERE ms > $ms
    params: { ms: 500 }
    tables: { teams: teams.csv }
    wait: forever
`
  const { sources, queries } = await read(text, folder)
  expect(sources).toMatchObject([
    { stream: 'app', input: { path: join(folder, 'app.log'), follow: true, latenessMs: 5000 } },
    { stream: 'app', input: { path: '/var/empty/app.log', follow: true } },
  ])
  expect(queries[0].request).toMatchObject({
    name: 'slow',
    sql: expect.stringContaining('{LOGS}'),
    detach: true,
    waitMs: Infinity,
    parameters: [{ name: 'ms', type: 'BIGINT', value: '500' }],
    tables: [{ name: 'teams' }],
  })
})

test('a path may start at home, and results may be read into another stream', async () => {
  const text = `data: ~/state
sources: [{ stream: b, from: "~/*.jsonl" }, { stream: s, from: "~/*.log" }]
queries: [{ name: a, sql: FROM s, to: ~/a.jsonl }]`
  const { options, sources, queries } = await read(text)
  expect([options.data, sources[0].input.path, ...queries[0].to]).toEqual(
    ['state', '*.jsonl', 'a.jsonl'].map(name => join(homedir(), name)),
  )
})

const SOURCE = 'sources:\n  - stream: a\n    from: a.log\n'
const QUERY = 'queries:\n  - name: a\n    sql: FROM s\n'

test.each([
  ['function: a.mjs', /line 1: there is no setting function: did you mean functions/],
  ['name: [a, b]', /line 1: name takes one NAME/],
  ['name: a\nfunctions:', /line 2: functions takes one FILE, or a list/],
  ['labels: [eu]', /line 1: labels takes names with values/],
  ['name: a\nname: b', /line 2: .*unique/],
  ['- name', /line 1: it must hold settings/],
  ['\n\nretain-age: long', /line 3: --retain-age/],
  ['\nlabels: { Region: eu }', /line 2: the label 'Region'/],
  ['\njoin: xflow1_', /line 2: .*invite/],
  [`\njoin: $\{NO_SUCH_INVITE}`, /line 2: the environment has no NO_SUCH_INVITE/],
  ['sources:\n\t- stream: a', /line 2: Tabs/],
  ['sources:\n  stream: a', /line 1: sources takes a list/],
  ['sources:\n  - a.log', /line 2: sources takes a list/],
  ['sources:\n  - stream: a', /line 2: a source needs both stream and from/],
  ['sources:\n  - stream: a\n    from: *.log', /line 3: .*needs quotes/],
  ['sources:\n  - from: a.log\n    stream: a b', /line 3: "a b" cannot name a stream/],
  [`${SOURCE}    latenes: 1s`, /line 4: .*did you mean lateness/],
  [`${SOURCE}    lateness: soon`, /line 4: --lateness/],
  [`${SOURCE}    format: xls`, /line 4: there is no format/],
  [`${SOURCE}  - { stream: a, from: ./a.log }`, /line 4: this source is listed twice/],
  ['sources:\n  - stream: a\n    from: gopher://127.0.0.1', /line 3: there is no input gopher/],
  ['queries:\n  - name: a\n    sql: SELEC 1', /line 3: .*SELEC/s],
  [`${QUERY}    recovery: magic`, /line 4: --recovery takes/],
  [`${QUERY}  - sql: FROM s\n    name: A`, /line 5: another query is called A/],
  [`${SOURCE}    pattern: "(?<n>\\d+)"`, /line 4: .*single quotes/],
  [`sources:\n  - { stream: a, from: $\{HOME}/a.log }`, /line 2: .*quote a value/],
  ['queries:\n  - { name: a, sql: SELECT x, y FROM s }', /line 2: .*comma ends a value/],
  ['name: a\n---\nname: b', /line 2: a second document/],
  ['sources:\n  - { stream: a, from: . }', /line 2: .* is a directory/],
  ['sources:\n  - { stream: a, from: "localhost:9100/metrics" }', /line 2: a URL starts with its scheme/],
  ['sources:\n  - { stream: a, from: "mqtt:/me:pw@localhost/a" }', /line 2: a URL starts with its scheme/],
  ['sources:\n  - { stream: a, from: "host://", format: csv }', /line 2: .*leave --format out/],
  ['sources:\n  - { stream: a, from: "syslog://127.0.0.1", pattern: "(?<n>.)" }', /line 2: --pattern is for files/],
  ['sources:\n  - { stream: sys.peers, from: a.log }', /line 2: sys.peers is the daemon's own/],
  ['queries:\n  - name: S\n    sql: FROM s', /line 2: the query reads S/],
  [`${QUERY}    tables: { t: no.csv }`, /line 2: .*no.csv does not exist/],
  [`${QUERY}    to: logs/out.log\nsources:\n  - { stream: s, from: "**/*.log" }`, /line 4: .*read back into s/],
])('%j is refused with its line', async (text, message) => {
  await expect(read(text)).rejects.toThrow(message)
})
