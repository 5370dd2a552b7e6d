import { readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { cpus, hostname, totalmem } from 'node:os'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { openInput } from '../../src/connectors/index.ts'
import { parseExposition } from '../../src/connectors/remote/exposition.ts'
import { scratchPath } from '../connectors/support.ts'
import { dice, messagesOf, T0 } from '../ingest/support.ts'
import { until } from '../support/bindings.ts'
import { mutated, receive, serve } from './support.ts'

const item = (id: string, time = T0, more = '') =>
  `<item><guid>${id}</guid><pubDate>${new Date(time).toUTCString()}</pubDate>${more}</item>`
const rss = (items: string[]) => `<rss><channel>${items.join('\n')}</channel></rss>`

/** Its ETag is the number of its items. */
async function feedOf(items: string[]) {
  const feed = { items, status: 200, answers: [] as number[], path: '' }
  const address = await serve(({ headers }, response) => {
    const etag = `"${feed.items.length}"`
    const status = feed.status === 200 && headers['if-none-match'] === etag ? 304 : feed.status
    feed.answers.push(status)
    response.writeHead(status, { etag, 'content-encoding': 'gzip' }).end(gzipSync(rss(feed.items)))
  })
  return Object.assign(feed, { path: `http://${address}/news/feed.xml?key=secret` })
}

test('a feed gives each item once and none late, through an outage and a slow first answer', async () => {
  const feed = await feedOf([item('b', T0 + 1e9, '<link>b.html</link>'), item('a'), '<item>'])
  feed.status = 500
  const { has, rows, frames, warnings } = await receive({ path: feed.path, everyMs: 20, idleMs: 10 })
  await until(() => feed.answers.length > 3)
  feed.status = 200
  await until(() => feed.answers.includes(304) && frames().at(-1)?.watermark > T0 + 1e9)
  feed.items = ['<item><title>Undated</title></item>', item('c', Date.now() - 600_000), ...feed.items]
  await has(4)
  expect(rows().map(({ id, title }) => id ?? title)).toEqual(['a', 'b', 'c', 'Undated'])
  expect(rows()[1].link).toBe(feed.path.replace(/feed.xml.*/, 'b.html'))
  expect(messagesOf(frames())).toEqual([
    expect.stringMatching(/^rejected .*feed.xml, line 3: its <item> is never closed/),
  ])
  expect(warnings).toEqual([
    expect.stringMatching(/feed.xml, and will try again: .* 500/),
    expect.stringMatching(/read again/),
  ])
})

test('a followed feed file that is written anew gives each item once and none late, also over a restart', async () => {
  const path = scratchPath('news.xml')
  const write = (count: number): void => {
    writeFileSync(path, rss(Array.from({ length: count }, (_, n) => item(`${n}`, T0 + 1e7 * n)).reverse()))
    utimesSync(path, count, count)
  }
  write(2)
  const first = await receive({ path, follow: true })
  await first.has(2)
  write(3)
  await first.has(3)
  await first.stop()
  write(4)
  const { bookmark } = first.readings.findLast(({ bookmark }) => bookmark)
  const second = await receive({ path, follow: true }, { resume: { bookmark, schema: [], watermark: T0 } })
  await second.has(1)
  expect([...first.rows(), ...second.rows()].map(({ id }) => id)).toEqual(['0', '1', '2', '3'])
  expect(messagesOf([...first.frames(), ...second.frames()])).toEqual([])
})

test("from any frame's bookmark, a feed gives just the items after it", async () => {
  const ids = Array.from({ length: 30 }, (_, n) => `${n}`)
  const feed = await feedOf(ids.map((id, n) => item(id, T0 + 1000 * n, `<title>${'x'.repeat(20_000)}</title>`)))
  const first = await receive({ path: feed.path })
  await first.has(30)
  const { frame, bookmark } = first.readings[0]
  const rest = ids.slice(frame.batch.length)
  const second = await receive({ path: feed.path }, { resume: { bookmark, schema: [], watermark: frame.watermark } })
  await second.has(1)
  await second.stop()
  expect(rest.length).toBeGreaterThan(0)
  expect(second.rows().map(({ id }) => id)).toEqual(rest)
})

test('a stored bookmark of version 1 is understood, and a later one is refused', async () => {
  const feed = await feedOf([item('a'), item('b')])
  const resume = {
    bookmark: readFileSync('test/fixtures/inputs/feed-bookmark-v1.json', 'utf8'),
    schema: [],
    watermark: 0,
  }
  const { has, rows } = await receive({ path: feed.path, everyMs: 20 }, { resume })
  await until(() => feed.answers.length > 0)
  feed.items.push(item('c'))
  await has(1)
  expect([feed.answers[0], rows().map(({ id }) => id)]).toEqual([304, ['c']])
  const later = await receive({ path: feed.path }, { resume: { ...resume, bookmark: '{"version":2}' } })
  await expect(later.done).rejects.toThrow(/newer XFlow/)
})

test("a server's date, charset, password and wish for a pause are heeded", async () => {
  const asked = []
  const modified = new Date(T0).toUTCString()
  const address = await serve(({ headers }, response) => {
    if (asked.push(headers) > 1) return void response.writeHead(429, { 'retry-after': '3600' }).end()
    response.writeHead(200, { 'last-modified': modified, 'content-type': 'text/xml; charset=koi8-r' })
    response.end(Buffer.from(rss([item('\xed\xc9\xd2')]), 'latin1'))
  })
  let polls = 0
  const pace = { periodMs: () => (polls++ > 0 ? 0.5 : 0), observe() {}, leave() {} }
  const { rows, warnings, stop } = await receive({ path: `http://me:p%40ss@${address}/`, sharePolls: () => pace })
  await until(() => warnings.length > 0)
  polls = 1
  await until(() => polls > 30)
  await stop()
  expect(asked).toMatchObject([{ authorization: `Basic ${btoa('me:p@ss')}` }, { 'if-modified-since': modified }])
  expect([rows()[0].id, warnings]).toEqual([
    'Мир',
    [`cannot read http://${address}/, and will try again: it answers with status 429`],
  ])
})

const EXPOSITION = String.raw`# HELP wait Seconds \n waited.
# TYPE wait histogram
wait_bucket{le="0.5"} 1
wait_bucket { le = "+Inf" , } 3
wait_sum 1.5e+03
# TYPE hits_total counter
hits_total{path="C:\\n,\"}\n#",__proto__=""} 7 ${T0}

a:b{} NaN
low	-Inf
`

test('the text format of Prometheus', () => {
  expect(parseExposition(EXPOSITION.replaceAll('\n', '\r\n'), expect.unreachable)).toEqual([
    { name: 'wait_bucket', labels: { le: '0.5' }, value: 1, type: 'histogram' },
    { name: 'wait_bucket', labels: { le: '+Inf' }, value: 3, type: 'histogram' },
    { name: 'wait_sum', labels: {}, value: 1500, type: 'histogram' },
    { name: 'hits_total', labels: { path: 'C:\\n,"}\n#', ['__proto__']: '' }, value: 7, type: 'counter', time: T0 },
    { name: 'a:b', labels: {}, value: Number.NaN, type: 'untyped' },
    { name: 'low', labels: {}, value: -Infinity, type: 'untyped' },
  ])
  expect(parseExposition('a\na{\na{b="c} 1\na{b=c} 1\na 1x\na 1 2 3\na 1 x\n9 1\na{b="" c=""} 1', () => {})).toEqual([])
})

test('each line of a damaged exposition is a sample, a comment or reported', () => {
  const roll = dice(5)
  for (let round = 0; round < 2000; round++) {
    const text = `${mutated(EXPOSITION, roll)}`
    let rejected = 0
    const { length } = parseExposition(text, () => rejected++)
    expect(length + rejected, text).toBe(text.split('\n').filter(line => /^\s*[^#\s]/.test(line)).length)
  }
})

test('a scrape keeps NaN and infinities, and a target that gives no metrics is down', async () => {
  const bodies = [`${EXPOSITION}broken`, '<html>\n</html>', Buffer.alloc(17 << 20)]
  const address = await serve(({ url }, response) => response.end(url === '/metrics' ? bodies.shift() : ''))
  const { has, rows, frames, warnings } = await receive({
    path: `prometheus://${address}`,
    everyMs: 20,
    latenessMs: Infinity,
  })
  await has(12)
  const values = (name: string) => rows().flatMap(row => (row.name === name ? [row.value] : []))
  expect([values('a:b'), values('low'), values('up').slice(0, 3)]).toEqual([[Number.NaN], [-Infinity], [1, 0, 0]])
  expect(rows()[0]).toMatchObject({ name: 'hits_total', time: T0, instance: address })
  expect(messagesOf(frames())).toEqual([expect.stringMatching(/line 11 is no sample: 'broken'/)])
  expect(warnings.slice(0, 2)).toEqual([expect.stringMatching(/not in Prometheus/), expect.stringMatching(/16 MiB/)])
})

test("the host's own figures", async () => {
  const { rows } = await receive({ path: 'host://', everyMs: 50 })
  await until(() => rows().some(row => 'cpu' in row))
  const row = rows().find(row => 'cpu' in row)
  expect(row).toMatchObject({ host: hostname(), memory_total: totalmem(), cores: cpus().length })
  for (const share of [row.cpu, +row.memory_used / totalmem()]) expect(+share >= 0 && +share <= 1).toBe(true)
})

test.each([
  [{ path: 'host://other' }, /this machine/],
  [{ path: 'prometheus://' }, /exporter's address/],
  [{ path: 'syslog://' }, /address and a port/],
  [{ path: 'syslog://127.0.0.1:5514', everyMs: 100 }, /leave out --every/],
  [{ path: 'package.json', everyMs: 100 }, /leave out --every/],
])('%o is a wrong call', async (options, message) => {
  await expect(openInput(options)).rejects.toMatchObject({ code: 'usage', message: expect.stringMatching(message) })
})
