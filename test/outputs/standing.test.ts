import { cpSync, mkdirSync, readFileSync, rmSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { FileDisk } from '../../src/node/file-disk.ts'
import { Dossier } from '../../src/site/standing/dossier.ts'
import { runStandingQueries } from '../../src/site/standing/index.ts'
import { scratchFolder, until } from '../support/bindings.ts'
import { daemon, numbered, rowsIn, standing, webhook } from '../support/sites.ts'

async function publish({ client }: Awaited<ReturnType<typeof daemon>>, rows: object[]) {
  const source = await client.publish('s')
  await source.write(rows)
  await source.end()
}

test('a standing query waits for its stream, goes on over a restart, is replaced when changed and cancelled when gone', async () => {
  const folder = scratchFolder()
  const [data, file, added] = ['data', 'out.jsonl', 'added.jsonl'].map(name => join(folder, name))
  let status: number | undefined
  const hook = await webhook(() => status)
  const first = standing('copy', 'SELECT n FROM s', [file, hook.url])

  let peer = await daemon(data)
  await runStandingQueries(peer.site, [first])
  await until(() => peer.logged(/cannot start yet/).length > 0)
  await publish(peer, numbered(0, 3))
  await until(() => hook.requests.length > 0)
  await publish(peer, numbered(3, 6))
  // The webhook hangs, and the file does not wait for it.
  await until(() => rowsIn(file).length === 6)
  const { id } = peer.site.peer.queries.find('copy')
  await peer.stop()

  status = 503
  peer = await daemon(data)
  await runStandingQueries(peer.site, [{ ...first, to: [...first.to, added] }])
  expect(peer.site.peer.queries.running.map(query => query.id)).toEqual([id])
  await publish(peer, numbered(6, 8))
  await until(() => rowsIn(file).length === 8 && rowsIn(added).length === 2 && hook.requests.length > 2)
  expect(new Set(hook.requests.map(({ key, body }) => key + body)).size).toBe(1)
  await peer.stop()

  status = 200
  peer = await daemon(data)
  await runStandingQueries(peer.site, [standing('copy', 'SELECT -n AS m FROM s', [file, `${hook.url}/corrected`])])
  await until(() => peer.site.peer.queries.find('copy'))
  await publish(peer, numbered(8, 9))
  await until(() => rowsIn(file).length === 9 && hook.taken().length === 9)
  expect(rowsIn(file)).toEqual([...numbered(0, 8), { m: -8 }])
  expect(hook.taken()).toEqual(rowsIn(file))
  expect(rowsIn(added)).toEqual(numbered(6, 8))
  await peer.stop()

  peer = await daemon(data)
  await runStandingQueries(peer.site, [])
  expect([peer.site.peer.queries.running, peer.site.disk.list('standing')]).toEqual([[], []])
})

test('a file has each row once wherever a crash cut its last write, and a query that has ended is not run again', async () => {
  const folder = scratchFolder()
  const data = join(folder, 'data')
  const file = join(folder, 'out.csv')
  const query = standing('copy', 'SELECT n, _peer FROM s', [file], { from: 'start', until: 'end' })
  const whole = 'n,_peer\n0,paris\n1,paris\n2,paris\n'
  let peer = await daemon(data)
  await publish(peer, numbered(0, 3))
  // A disk that takes no note of a delivery that has been made.
  const disk = Object.assign(new FileDisk(data), {
    replace(path: string, bytes: Uint8Array) {
      const [before] = Dossier.all(peer.site)
      const isSending = Object.values(before?.contents.places ?? {}).some(({ sending }) => sending)
      if (!isSending) peer.site.disk.replace(path, bytes)
    },
  })
  await runStandingQueries({ ...peer.site, disk }, [query])
  await until(() => readFileSync(file, { encoding: 'utf8', flag: 'a+' }) === whole)
  await peer.stop()
  cpSync(data, `${data}.crashed`, { recursive: true })

  for (const length of [0, 12, whole.length]) {
    rmSync(data, { recursive: true })
    cpSync(`${data}.crashed`, data, { recursive: true })
    truncateSync(file, length)
    peer = await daemon(data)
    await runStandingQueries(peer.site, [query])
    await until(() => Object.values(Dossier.all(peer.site)[0].contents.places)[0].run === 1)
    expect([readFileSync(file, 'utf8'), peer.logged(/query started/)]).toEqual([whole, []])
    await peer.stop()
  }
})

test('a dead output is told when retention overtakes it, and goes on with what is left', async () => {
  const folder = scratchFolder()
  const [live, dead] = [join(folder, 'live.jsonl'), join(folder, 'later', 'dead.jsonl')]
  const peer = await daemon(join(folder, 'data'), { retainSize: '64KiB' })
  await runStandingQueries(peer.site, [
    standing('copy', "SELECT n, repeat('x', 30000) || n AS pad FROM s", [live, dead]),
  ])
  const source = await peer.client.publish('s')
  for (const row of numbered(0, 6)) {
    await source.write([row])
    await until(() => rowsIn(live).length > row.n)
  }
  mkdirSync(join(folder, 'later'))
  await until(() => rowsIn(dead).at(-1)?.n === 5)
  expect(rowsIn(dead).length).toBeLessThan(6)
  expect(peer.logged(/results were lost/)).toMatchObject([{ output: dead, cause: expect.stringMatching(/retention/) }])
})

test('the first format of a standing query still opens', () => {
  const site = { disk: new FileDisk('test/fixtures/outputs'), logger: console, stopping: new AbortController().signal }
  expect(Dossier.all(site).map(({ contents }) => contents)).toEqual([
    {
      name: 'copy',
      declared: { digest: 'd', at: 1_700_000_000_000, run: 1 },
      runs: [{ serial: 1, query: 'q1234567', schema: [{ name: 'n', type: 'BIGINT' }], hasEnd: false }],
      places: { a: { run: 1, position: 4, sending: { until: 6, mark: 120 } } },
    },
  ])
})
