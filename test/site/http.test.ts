import { spawnSync } from 'node:child_process'
import { request } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { Client } from '../../src/client/client.ts'
import { startSite } from '../../src/node/create-peer.ts'
import { DataDirectory } from '../../src/node/data-directory.ts'
import { scratchFolder } from '../support/bindings.ts'
import { pathOf, testWith } from '../support/programs.ts'

async function served() {
  const data = scratchFolder()
  const { running, site } = await startSite({ data, name: 'a', http: '127.0.0.1:0', httpHosts: ['Logs.example'] })
  onTestFinished(() => running.stop())
  const authorization = `Bearer ${new DataDirectory(data).token.read().token}`
  /** Unlike fetch, it lets the Host header be set. */
  const ask = (path: string, headers = {}, body?: string) =>
    new Promise<{ status: number; text: string }>((resolve, reject) => {
      const sent = request(`${running.http}${path}`, { headers, method: body ? 'POST' : 'GET' }, async response => {
        resolve({ status: response.statusCode, text: (await response.toArray()).join('') })
      })
      sent.on('error', reject).end(body)
    })
  return { running, site, ask, authorization }
}

test('a request needs the token, and a host and an origin of this peer', async () => {
  const { running, ask, authorization } = await served()
  const post = async headers => (await ask('/streams/s', headers, '{"n":1}')).status
  const cases: [object, number][] = [
    [{}, 401],
    [{ authorization: 'Bearer wrong' }, 401],
    [{ authorization: authorization.slice(0, -1) }, 401],
    [{ authorization, host: 'rebound.example' }, 403],
    [{ authorization, host: '127.0.0.1.rebound.example' }, 403],
    [{ authorization, origin: 'https://other.example' }, 403],
    [{ authorization, origin: 'http://127.0.0.1:1' }, 403],
    [{ authorization, origin: 'null' }, 403],
    [{ authorization }, 200],
    [{ authorization, origin: running.http }, 200],
    [{ authorization, host: 'localhost:8000' }, 200],
    [{ authorization, host: 'logs.example', origin: 'https://logs.example' }, 200],
    [{ authorization, origin: 'https://logs.example' }, 200],
  ]
  for (const [headers, status] of cases) expect(await post(headers), JSON.stringify(headers)).toBe(status)
  expect(await ask('/healthz', { host: 'balancer.example' })).toEqual({ status: 200, text: 'ok\n' })
  expect((await ask('/streams/sys.peers', { authorization }, '{"n":1}')).status).toBe(400)
  const others = ['/nothing/here', '/streams/s', '/streams/%E0'].map(async path => (await ask(path)).status)
  expect(await Promise.all(others)).toEqual([404, 405, 400])
})

test('late and rejected rows are counted in the listing and in sys.sources', async () => {
  const { site, ask, authorization } = await served()
  const client = new Client(site.session, { warn() {}, release: async () => {} })
  const sql = "SELECT _peer, stored, late, rejected FROM sys.sources WHERE stream = 's' AND stored > 0"
  const now = Date.now()
  await ask('/streams/s', { authorization }, `{"ts":${now}}\nbroken\n{"ts":${now - 60_000}}\n`)
  expect((await client.streams()).map(({ name, sources }) => [name, sources])).toEqual([
    ['s', [{ peer: 'a', rows: 2, ended: false, late: 1, rejected: 1 }]],
  ])
  const { value } = await client.query(sql, { from: 'start' })[Symbol.asyncIterator]().next()
  expect(value).toEqual({ _peer: 'a', stored: 2, late: 1, rejected: 1 })
})

testWith('promtool')("a peer's metrics are open, sound, and name none of its streams", async () => {
  const { ask, authorization } = await served()
  await ask('/streams/payroll', { authorization }, '{"n":1}\n{"n":2}')
  const { text } = await ask('/metrics')
  expect(text).toMatch(/^xflow_source_rows 2$/m)
  expect(text).not.toContain('payroll')
  const { status, stderr } = spawnSync(pathOf('promtool'), ['check', 'metrics'], { input: text, encoding: 'utf8' })
  expect([status, stderr]).toEqual([0, ''])
})
