import { createHash } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { Client } from '../../src/client/client.ts'
import { connect, createPeer, type PeerOptions } from '../../src/index.ts'
import { startSite } from '../../src/node/create-peer.ts'
import { DataDirectory } from '../../src/node/data-directory.ts'
import { parseInvite } from '../../src/node/invite.ts'
import { scratchFolder, until } from '../support/bindings.ts'
import { range } from '../support/overlays.ts'
import { machine } from '../support/processes.ts'
import { freePort } from '../support/programs.ts'
import { proxyTo } from '../support/proxy.ts'

async function peer(name: string, options: PeerOptions = {}) {
  const running = await createPeer({ name, ...options })
  onTestFinished(() => running.stop())
  return running
}

async function client(invite: string) {
  const attached = await connect(invite)
  onTestFinished(() => attached.close())
  return attached
}

/** Its client is in its own process, so that rows cross the relay only between peers. */
async function siteWithClient(name: string, join: string) {
  const { running, site } = await startSite({ name, listen: ['none'], join })
  onTestFinished(() => running.stop())
  return [running, new Client(site.session, { warn() {}, async release() {} })] as const
}

/** Fills in as the query runs. */
function subscribe(reader, sql: string) {
  const rows = []
  const read = async () => {
    for await (const row of reader.query(sql, { from: 'start', until: 'end', wait: 'forever' })) rows.push(row)
    return rows
  }
  return { rows, done: read() }
}

test('two peers that listen on nothing exchange 20 MB through a relay, each row once', async () => {
  const relay = await peer('relay')
  const [a, publisher] = await siteWithClient('a', relay.invite)
  const [b, reader] = await siteWithClient('b', a.invite)
  expect(b.addresses).toEqual([`${relay.addresses[0]}/p2p-circuit/p2p/${b.peerId}`])

  const noise = n => createHash('shake256', { outputLength: 5000 }).update(String(n)).digest('hex')
  const sent = range(2000).map(n => ({ n, text: noise(n) }))
  const source = await publisher.publish('s', { time: 'none' })
  await source.write(sent)
  await source.end()
  expect(await subscribe(reader, 'SELECT n, text FROM s').done).toEqual(sent)

  // In tens of megabytes: a circuit's bytes are not counted twice.
  const traffic = (await reader.peers()).map(each => [each.name, Math.round(Number(each.bytesSent) / 1e7)])
  expect(Object.fromEntries(traffic)).toEqual({ a: 2, b: 0, relay: 2 })
})

test('rows flow on, each once, when the relay is killed and the only other has joined since the invites', async () => {
  const { xflow, rows: listed, folder } = machine()
  const daemon = xflow('peer', '--data', folder, '--name', 'first')
  await until(() => daemon.rows.length > 0)
  const join = new DataDirectory(folder).invite()
  const data = scratchFolder()
  const a = await peer('a', { listen: ['none'], join, data })
  const b = await peer('b', { listen: ['none'], join })
  const source = await (await client(a.invite)).publish('s', { time: 'none' })
  const write = (from: number) => source.write(range(500, from).map(n => ({ n })))
  await write(0)
  const { rows, done } = subscribe(await client(b.invite), 'SELECT n FROM s')
  await until(() => rows.length === 500)

  const second = await peer('second', { join })
  await until(() => [a, b].every(({ addresses }) => addresses.join().includes(second.peerId)))
  await write(500)
  const underWay = write(1000)
  daemon.child.kill('SIGKILL')
  await Promise.all([underWay, write(1500)])
  await source.end()
  expect(await done).toEqual(range(2000).map(n => ({ n })))
  expect(await listed('streams', '--data', data)).toMatchObject([{ sources: [{ peer: 'a', rows: 2000 }] }])
})

test('an announced WebSocket port is what invites carry, and is remembered', async () => {
  const port = await freePort()
  const proxy = await proxyTo(port)
  const [listen, announce] = [[`/ip4/127.0.0.1/tcp/${port}/ws`], [`${proxy.address}/ws/http-path/xflow`]]
  const data = scratchFolder()
  await (await peer('hub', { data, listen, announce })).stop()
  const hub = await peer('hub', { data })
  expect(parseInvite(hub.invite).addresses).toEqual(announce)
  expect(parseInvite(new DataDirectory(data).localInvite()).addresses).toEqual(listen)

  const edge = await peer('edge', { listen: ['none'], join: hub.invite })
  const source = await (await client(edge.invite)).publish('s', { time: 'none' })
  const sent = [{ text: createHash('shake256', { outputLength: 675_000 }).digest('base64') }]
  await source.write(sent)
  await source.end()
  expect(await subscribe(await client(hub.invite), 'SELECT text FROM s').done).toEqual(sent)
  // It crosses four times. Once is between peers, where it deflates to three quarters.
  expect(proxy.bytes).toBeGreaterThan(3.75 * 900_000)

  await hub.stop()
  expect(parseInvite((await peer('hub', { data, announce: ['none'] })).invite).addresses).toEqual(listen)
})

test.each([
  [{ listen: ['none'] }, /give --join/],
  [{ listen: ['none', '/ip4/127.0.0.1/tcp/0'] }, /none by itself/],
  [{ listen: ['/ip4/127.0.0.1/tcp/0/wss'] }, /behind a proxy/],
  [{ listen: ['none'], announce: ['/dns4/localhost/tcp/7400'] }, /nothing to announce/],
  ...['localhost:7400', '/ip4/0.0.0.0/tcp/7400', '/ip4/127.0.0.1/tcp/0', '/ip4/localhost/tcp/1'].map(address => [
    { announce: [address] },
    /the address that others dial/,
  ]),
])('%j is refused', async (options, message) => {
  await expect(createPeer(options)).rejects.toMatchObject({ code: 'usage', message: expect.stringMatching(message) })
})
