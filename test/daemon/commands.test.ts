import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { until } from '../support/bindings.ts'
import { range } from '../support/overlays.ts'
import { jsonl, MAIN, machine } from '../support/processes.ts'

const HISTORY = ['--from', 'start', '--until', 'end']
const events = (count: number, first = 0) => jsonl(range(count, first).map(n => ({ ts: 1_767_225_600_000 + n, n })))

test('a wrong call is explained, with exit code 2', async () => {
  const { xflow } = machine()
  const calls: [string[], RegExp][] = [
    [[], /a command is missing/],
    [['qeury'], /did you mean 'query'/],
    [['query'], /SQL is missing/],
    [['query', 'SELECT', '1'], /too many arguments/],
    [['query', 'SELECT 1', '--form', 'start'], /did you mean --from/],
    [['query', 'SELECT 1', '--from', 'yesterday'], /now, start or a time/],
    [['query', 'SELECT 1', '--wait', '10'], /duration such as/],
    [['query', 'SELECT 1', '--output', 'xml'], /table, jsonl or csv/],
    [['query', 'SELECT 1', '--time', 'ts'], /give it with --input/],
    [['query', 'SELECT 1', '--input', 'file.csv'], /NAME=FILE/],
    [['publish', 'two words'], /cannot name a stream/],
    [['peer', '--listen', '0.0.0.0:7400'], /such as \/ip4/],
    [['peer', '--retain-size', 'lots'], /such as 500MB/],
    [['peers', '--join'], /needs a value/],
    [['peers', '--join', 'hello'], /not an invite/],
  ]
  for (const [args, message] of calls) await xflow(...args).failed(2, message)
  expect((await xflow('query', '--help').succeeded()).stdout).toMatch(/--from now\|start\|TIME/)
  await xflow('peers').failed(1, /no peer runs on this machine/)
})

test('two sites: publish, list, query by name, explain and cancel', async () => {
  const { folder, xflow, rows, peer } = machine()
  // A move would start the operator's counts again.
  writeFileSync(join(folder, 'still.cost'), 'system cost = 0\n')
  const a = await peer('a', '--objective', 'still.cost')
  writeFileSync(join(folder, 'a.csv'), 'ts,n\n2026-01-01 00:00:01,1\n2026-01-01 00:00:02,2\n')
  await xflow('publish', 's', 'a.csv').succeeded()
  expect((await xflow('invite').succeeded()).stdout).toBe(`${a.invite}\n`)
  const b = await peer('b', ...a.via)
  await xflow('peers').failed(2, /several peers/)
  const live = xflow('publish', 's', '--data', b.data)
  live.child.stdin.write(events(1, 4))

  await until(async () => (await a.streams())[0].sources.at(1)?.rows === 1)
  expect(await rows('streams', ...a.via)).toEqual([
    {
      name: 's',
      columns: [
        { name: 'ts', type: 'TIMESTAMP' },
        { name: 'n', type: 'BIGINT' },
      ],
      sources: [
        { peer: 'a', rows: 2, ended: true },
        { peer: 'b', rows: 1, ended: false },
      ],
    },
  ])
  expect(await rows('peers', ...b.via)).toMatchObject([
    { name: 'a', peerId: a.peerId },
    { name: 'b', peerId: b.peerId },
  ])
  await xflow('query', 'SELECT n FROM t', ...a.via).failed(2, /Unknown stream "t"/)

  const sql = 'SELECT n * 10 AS m FROM s WHERE n > 1'
  const [{ id }] = await rows('query', sql, '--from', 'start', '--name', 'tens', '--detach', ...a.via)
  const reader = xflow('query', 'SELECT sum(m) AS total FROM tens', ...HISTORY, ...b.via)
  await until(async () => (await b.explain('tens'))[0].rowsOut === 2)
  expect((await rows('explain', id, ...b.via))[0]).toMatchObject({ kind: expect.any(String), rowsOut: 2 })
  expect(await rows('queries', ...b.via)).toContainEqual(expect.objectContaining({ id, sql }))
  await xflow('cancel', id, ...b.via).succeeded()
  expect((await reader.succeeded()).rows).toEqual([{ total: 60 }])

  expect(await (await fetch(`${a.http}/healthz`)).text()).toBe('ok\n')
  const keys = join(a.data, 'keys.json')
  expect(statSync(keys).mode & 0o777).toBe(0o600)
  for (const { daemon } of [a, b]) {
    daemon.child.kill('SIGTERM')
    const { stdout, stderr } = await daemon.succeeded()
    for (const secret of [a.invite, JSON.parse(readFileSync(keys, 'utf8')).secret])
      expect(stdout + stderr).not.toContain(secret)
  }
})

test('a directory or port in use, and an invite that is damaged, foreign or dead', async () => {
  const { folder, xflow, peer } = machine()
  const [a, stranger] = await Promise.all([peer('a'), peer('stranger')])
  const other = ['--data', join(folder, 'other')]
  await xflow('peer', '--data', a.data).failed(1, /in use by another peer/)
  await xflow('peer', ...other, '--listen', a.addresses[0].replace(/\/p2p.*/, '')).failed(1, /port is in use/)
  await xflow('peer', ...other, '--http', new URL(a.http).host).failed(1, /port is in use.*--http/)
  await xflow('peer', ...other, '--name', 'a', ...a.via).failed(2, /already has a peer named a/)
  await xflow('peers', '--join', a.invite.slice(0, -3)).failed(2, /cut short/)
  stranger.daemon.child.kill('SIGKILL')
  await stranger.daemon.exited
  await xflow('peer', '--data', stranger.data, ...a.via).failed(2, /another overlay/)
  const stranded = [xflow('peers', ...stranger.via), xflow('peer', ...other, ...stranger.via)]
  for (const run of stranded) await run.failed(1, /cannot reach/)
  // None of those failures has tied the directory to an overlay.
  await peer('other', ...a.via)
})

test('a publisher rides out a kill of its peer, and a followed file resumes where it left off', async () => {
  const { folder, xflow, rows, peer } = machine()
  const a = await peer('a')
  const stored = async () => (await a.streams())[0]?.sources.reduce((total, source) => total + source.rows, 0)
  const path = join(folder, 'app.log')
  writeFileSync(path, events(1000))
  const first = xflow('publish', 's', path, '--follow')
  await until(async () => (await stored()) === 1000)

  appendFileSync(path, events(20_000, 1000))
  a.daemon.child.kill('SIGKILL')
  await a.daemon.exited
  const again = xflow('peer', '--data', a.data)
  await until(() => again.rows.length > 0)
  expect(again.rows).toEqual(a.daemon.rows)
  await until(async () => (await stored()) === 21_000)

  first.child.kill('SIGKILL')
  appendFileSync(path, events(10, 21_000))
  const second = xflow('publish', 's', path, '--follow')
  await until(async () => (await stored()) === 21_010)
  second.child.kill('SIGINT')
  await second.succeeded()
  expect((await rows('query', 'SELECT n FROM s', ...HISTORY)).map(({ n }) => n)).toEqual(range(21_010))
})

test('a disk that will take no more fails the publisher, and the peer serves what it has', async () => {
  const { folder, launch, xflow, rows } = machine()
  // A limit on file size stands in for a full disk.
  const daemon = launch('sh', ['-c', 'ulimit -f 400; exec "$@"', 'sh', process.execPath, MAIN, 'peer'])
  await until(() => daemon.rows.length > 0)
  writeFileSync(join(folder, 'big.jsonl'), events(300_000))
  await xflow('publish', 's', 'big.jsonl').failed(1, /disk .* is full/)
  const numbers = (await rows('query', 'SELECT n FROM s', ...HISTORY, '--wait', '0s')).map(({ n }) => n)
  expect(numbers.length).toBeGreaterThan(1000)
  expect(numbers).toEqual(range(numbers.length))
})

test('a closed pipe and Ctrl-C end a query quietly', async () => {
  const { folder, xflow, peer } = machine()
  const a = await peer('a')
  writeFileSync(join(folder, 's.jsonl'), events(100_000))
  await xflow('publish', 's', 's.jsonl').succeeded()
  const piped = [
    xflow('query', 'SELECT * FROM s', '--from', 'start'),
    xflow('query', 'SELECT * FROM s', '--input', 's=s.jsonl'),
  ]
  for (const { child } of piped) child.stdout.once('data', () => child.stdout.destroy())
  const interrupted = xflow('query', 'SELECT n FROM s WHERE n = 0', '--from', 'start')
  await until(() => interrupted.rows.length === 1)
  interrupted.child.kill('SIGINT')
  for (const run of [...piped, interrupted]) expect((await run.succeeded()).stderr).toBe('')
  await until(async () => (await a.queries()).length === 0)
})

test('the demo shows results from every site, and its second query works', async () => {
  const { xflow } = machine()
  const demo = xflow('demo')
  await until(() => new Set(demo.rows.map(({ site }) => site)).size === 4)
  const [, invite, sql] = /XFLOW_JOIN=(\S+)\n.* query "([^"]+)"/.exec(demo.stderr)
  const [, page, token] = /(http:\S+)#token=(\S+)/.exec(demo.stderr)
  const peers = await fetch(`${page}api/peers`, { headers: { authorization: `Bearer ${token}` } })
  expect(await peers.json()).toMatchObject({ peer: 'paris', items: { length: 4 } })
  const second = xflow('query', sql, '--join', invite)
  await until(() => second.rows.length > 0)
  expect(second.rows[0].hits).toBeGreaterThan(0)
  expect(demo.rows.some(({ memory }) => memory > 0)).toBe(true)
  demo.child.kill('SIGINT')
  expect((await demo.succeeded()).stderr).toMatch(/published; .* crossed the network/)
})

test('operators are moved, drained and handed over by a peer that stops, under a changing objective', async () => {
  const { folder, xflow, peer } = machine()
  const a = await peer('a', '--objective', 'bandwidth', '--label', 'price=0.09')
  const [b, c] = await Promise.all([peer('b', ...a.via), peer('c', ...a.via)])
  expect((await xflow('objective', ...c.via).succeeded()).stdout).toBe(
    readFileSync('objectives/bandwidth.cost', 'utf8'),
  )
  writeFileSync(join(folder, 'wrong.cost'), 'system cost = sum(lod, BROKERS)')
  await xflow('objective', 'wrong.cost', ...c.via).failed(2, /line 1, column 19/)
  writeFileSync(join(folder, 'still.cost'), 'system cost = 0\n')
  await xflow('objective', 'still.cost', ...c.via).succeeded()
  await until(async () => (await xflow('objective', ...a.via).succeeded()).stdout === 'system cost = 0\n')

  const publisher = xflow('publish', 's', '--idle', '1h', ...a.via)
  let sent = 0
  const send = () => {
    publisher.child.stdin.write(events(100, sent))
    sent += 100
  }
  send()
  await until(async () => (await a.streams())[0]?.sources[0].rows > 0)
  const query = xflow('query', 'SELECT count(*) AS n, sum(n) AS total FROM s', ...HISTORY, ...a.via)
  await until(async () => (await a.queries()).length > 0)
  const [{ id }] = await a.queries()
  const explained = async () => (await a.explain(id)).at(-1)

  await xflow('move', `${id}.1`, 'b', ...c.via).succeeded()
  send()
  expect(await explained()).toMatchObject({ peer: 'b', pinned: true })
  await xflow('drain', 'b', ...c.via).succeeded()
  expect(await explained()).toMatchObject({ peer: 'a', pinned: false, reason: expect.stringMatching(/drained/) })
  await xflow('move', `${id}.1`, 'b', ...c.via).failed(1, /b is being drained/)
  await xflow('move', `${id}.1`, 'c', ...b.via).succeeded()
  send()
  c.daemon.child.kill('SIGTERM')
  await c.daemon.succeeded()
  expect(await explained()).toMatchObject({ peer: 'a', reason: expect.stringMatching(/c was drained/) })
  send()
  publisher.child.stdin.end()
  expect((await query.succeeded()).rows).toEqual([{ n: sent, total: (sent * (sent - 1)) / 2 }])
})
