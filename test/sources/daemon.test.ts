import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { connect } from 'node:net'
import { totalmem } from 'node:os'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { openInput } from '../../src/connectors/index.ts'
import { pollSharing } from '../../src/site/poll-sharing.ts'
import { until } from '../support/bindings.ts'
import { freePort, pathOf, testWith } from '../support/programs.ts'
import { receive, serve, sharedDaemon } from './support.ts'

const here = sharedDaemon()

function listening(port: number): Promise<void> {
  return until(() => {
    const socket = connect(port, '127.0.0.1')
    return once(socket, 'connect').then(
      () => socket.destroy(),
      () => false,
    )
  })
}

testWith('logger')("logger's messages, in both protocols and all framings", async () => {
  const port = await freePort()
  const path = `syslog://127.0.0.1:${port}`
  const { stop, reports } = await here.publish('logs', { path, latenessMs: 600_000 })
  await listening(port)
  const ways = ['--rfc3164', '--rfc5424'].flatMap(rfc => ['-d', '-T', '-T --octet-count'].map(how => `${rfc} ${how}`))
  const common = `-n 127.0.0.1 -P ${port} -t shop --id=42 -p local3.err --sd-id order@1 --sd-param id="a\\]b"`
  const log = (way: string, text: string) =>
    promisify(execFile)(pathOf('logger'), [...`${common} ${way}`.split(' '), '--', text], { env: { TZ: 'UTC' } })
  await Promise.all([...ways.map(way => log(way, `é ${way}`)), log('-T --octet-count', 'two\nlines')])
  await until(() => here.stored('logs') === 7)
  await expect((await receive({ path })).done).rejects.toThrow(/another program has that port/)
  await stop()
  const rows = await here.rows(
    `SELECT message, data."order@1".id = 'a]b' AS has_data FROM logs
     WHERE app = 'shop' AND pid = '42' AND facility = 'local3' AND severity = 'err' AND level = 3 ORDER BY 1`,
  )
  const expected = ways.sort().map(way => ({ message: `é ${way}`, has_data: way.includes('5424') || null }))
  expect([rows, reports]).toEqual([[{ message: 'two\nlines', has_data: true }, ...expected], []])
})

test.skipIf(!existsSync('/proc/net/udp'))('every datagram of a flood is stored or counted as lost', async () => {
  const port = await freePort()
  const stopping = new AbortController()
  const input = await openInput({ path: `syslog://127.0.0.1:${port}`, signal: stopping.signal })
  const frames = input.frames({ peer: 'here' })[Symbol.asyncIterator]()
  let next = frames.next()
  await listening(port)
  // This process stands still meanwhile, so the socket's buffer overflows.
  const flood = `const socket = dgram.createSocket('udp4'), send = left =>
    left ? socket.send('x'.repeat(60000), ${port}, '127.0.0.1', () => send(left - 1)) : socket.close(); send(400)`
  execFileSync(process.execPath, ['-e', flood])
  let [stored, lost] = [0, 0]
  for (; stored + lost < 400; next = frames.next()) {
    const { batch, reports = [] } = (await next).value.frame
    stored += batch.length
    for (const { kind, count } of reports) lost += kind === 'lost' ? count : 0
  }
  stopping.abort()
  while (!(await next).done) next = frames.next()
  expect([stored + lost, stored > 0, lost > 0]).toEqual([400, true, true])
})

testWith('prometheus-node-exporter')('the node exporter is scraped, and shows when it goes down', async () => {
  const port = await freePort()
  const flags = ['--collector.disable-defaults', '--collector.cpu', '--collector.meminfo']
  const exporter = spawn(pathOf('prometheus-node-exporter'), [`--web.listen-address=127.0.0.1:${port}`, ...flags], {
    stdio: 'ignore',
  })
  onTestFinished(() => void exporter.kill('SIGKILL'))
  await listening(port)
  const { stop, reports, warnings } = await here.publish('node', {
    path: `prometheus://127.0.0.1:${port}`,
    everyMs: 100,
  })
  await until(() => here.stored('node') > 0)
  exporter.kill('SIGKILL')
  await until(() => warnings.length > 0)
  await stop()
  const rows = await here.rows(
    `SELECT max(value) FILTER (name = 'node_memory_MemTotal_bytes') AS memory,
       bool_or(name = 'node_cpu_seconds_total' AND type = 'counter' AND labels.mode = 'idle' AND value > 0) AS idles,
       max(value) FILTER (name = 'up') AS was_up, arg_max(value, time) FILTER (name = 'up') AS is_up
     FROM node`,
  )
  expect([rows, reports]).toEqual([[{ memory: totalmem(), idles: true, was_up: 1, is_up: 0 }], []])
})

test('a feed is not repeated when it is published again, and is polled more once a query reads it', async () => {
  const ids = ['a', 'b']
  const items = () => ids.map(id => `<item><guid>${id}</guid></item>`).join('')
  const path = `http://${await serve((_, response) => response.end(`<rss>${items()}</rss>`))}/`
  const sharing = pollSharing(here.site, 36_000)
  const first = await here.publish('news', { path, sharePolls: sharing('news') })
  await until(() => here.stored('news') === 2)
  await first.stop()
  ids.push('c')
  const second = await here.publish('news', { path, sharePolls: sharing('news') })
  await until(() => here.stored('news') > 2)

  const reading = new AbortController()
  await here.client.query('SELECT id FROM news', { signal: reading.signal }).started
  await until(() => {
    const [read, unread] = ['news', 'other'].map(stream => sharing(stream)())
    const isFavoured = read.periodMs() < unread.periodMs() / 2
    for (const pace of [read, unread]) pace.leave()
    return isFavoured
  })
  reading.abort()
  await second.stop()
  expect(await here.rows('SELECT id FROM news ORDER BY id')).toEqual(ids.map(id => ({ id })))
})

test("a source that has nothing to say shows at once that it is there, and that it is the daemon's own", async () => {
  await here.publish('silent', { path: `http://${await serve(() => {})}/feed`, idleMs: 1e9 })
  const state = () => here.site.peer.services.sources.all.find(({ log }) => log.state.stream === 'silent')?.log.state
  await until(() => state()?.serial > 0)
  expect(state()).toMatchObject({ rows: 0, isOwn: true, ended: false })
})
