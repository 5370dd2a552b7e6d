import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { createLibp2p } from 'libp2p'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { isRelayed, REACH, reachOf } from '../../overlay/libp2p/addresses.ts'
import { startClientNode } from '../../overlay/libp2p/client-node.ts'
import type { PeerNode } from '../../overlay/libp2p/peer-node.ts'
import { DIALLING_SERVICES, transportOptions } from '../../overlay/libp2p/transport.ts'
import { contactOf, startNode, until } from '../support/bindings.ts'
import { range } from '../support/overlays.ts'
import { freePort } from '../support/programs.ts'
import { proxyTo } from '../support/proxy.ts'

const secret = randomBytes(32)

async function join(contact: PeerNode, options = {}): Promise<PeerNode> {
  const node = await startNode(secret, [contactOf(contact)], options)
  await node.rejoin()
  await node.findRelays()
  return node
}

/** Its address takes connections and says nothing. */
async function walledIn(relay: PeerNode) {
  const port = await freePort()
  const wall = Object.assign(await proxyTo(port), { swallows: true })
  return join(relay, { listen: [`/ip4/127.0.0.1/tcp/${port}`], announce: [wall.address] })
}

const waysBetween = (a: PeerNode, b: PeerNode): string =>
  a.libp2p
    .getConnections(b.libp2p.peerId)
    .map(({ remoteAddr }) => (isRelayed(remoteAddr) ? 'relayed' : 'direct'))
    .join()

async function gossipRuns(...nodes: PeerNode[]): Promise<void> {
  const heard = new Set<number>()
  for (const { ports } of nodes) ports.notices.listen(([from]) => heard.add(from))
  await until(() => {
    for (const [i, { ports }] of nodes.entries()) ports.notices.broadcast(Uint8Array.of(i))
    return heard.size === nodes.length
  })
}

test('peers whose addresses swallow packets are found in the DHT, and reach each other through a relay', async () => {
  const relay = await startNode(secret)
  const [a, b] = [await walledIn(relay), await walledIn(relay)]
  await a.ports.directory.provide('topic')
  await until(async () => (await b.ports.directory.providers('topic')).includes(a.ports.links.self))
  await b.libp2p.dial(a.libp2p.peerId)
  await until(() => waysBetween(a, b) === 'relayed' && waysBetween(b, a) === 'relayed')
  await gossipRuns(a, b)
})

test('a peer that is dialled through a relay dials back, and gossip moves to the direct connection', async () => {
  const relay = await startNode(secret)
  const hidden = await join(relay, { listen: [] })
  const open = await startNode(secret, [contactOf(hidden)])
  const opened: boolean[] = []
  open.libp2p.addEventListener('connection:open', ({ detail }) => {
    if (detail.remotePeer.equals(hidden.libp2p.peerId)) opened.push(isRelayed(detail.remoteAddr))
  })
  await open.rejoin()
  await until(() => waysBetween(open, hidden) === 'direct' && waysBetween(hidden, open) === 'direct')
  expect(opened.filter(relayed => !relayed)).toHaveLength(1)
  await relay.stop()
  await gossipRuns(open, hidden)
})

test('a relay takes more than 15 peers', async () => {
  const relay = await startNode(secret)
  for (const _ of range(16)) {
    // Bare nodes, since 16 peers would all meet through the DHT.
    const options = transportOptions(secret, { bytesSent: 0, bytesReceived: 0 })
    const node = await createLibp2p({ ...options, start: true, services: DIALLING_SERVICES })
    onTestFinished(() => node.stop())
    await node.dial(relay.libp2p.getMultiaddrs())
    await node.services.circuits.reserve(relay.libp2p.peerId)
    expect(node.services.circuits.isReserved(relay.libp2p.peerId)).toBe(true)
  }
})

test('of several addresses, one wrong and two right, a dial makes one connection', async () => {
  const listen = ['/ip4/127.0.0.1/tcp/0', '/ip4/127.0.0.1/tcp/0/ws']
  const [target, other] = [await startNode(secret, [], { listen }), await startNode(secret)]
  let opened = 0
  target.libp2p.addEventListener('connection:open', () => opened++)
  const contact = { peer: target.ports.links.self, addresses: [...other.addresses(), ...target.addresses()] }
  const node = await startNode(secret, [contact])
  expect(await node.rejoin()).toBe(contact.peer)
  await gossipRuns(node, target)
  expect([opened, other.libp2p.getPeers()]).toEqual([1, []])
})

test('an address where something else answers, and then stalls, does not hold up the relay', async () => {
  const impostor = createServer(socket =>
    socket
      .on('error', () => {})
      .resume()
      .write(randomBytes(24)),
  )
  await once(impostor.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void impostor.close())
  const relay = await startNode(secret)
  const hidden = await join(relay, { announce: [`/ip4/127.0.0.1/tcp/${impostor.address().port}`] })
  const client = await startClientNode(secret, contactOf(hidden))
  onTestFinished(() => client.stop())
  await client.links.dial(hidden.ports.links.self, new AbortController().signal)
  await until(() => hidden.libp2p.getConnections().some(({ remoteAddr }) => isRelayed(remoteAddr)))
})

test('a WebSocket port turns away a page request, a malformed frame and an oversized one, and carries on', async () => {
  const a = await startNode(secret, [], { listen: ['/ip4/127.0.0.1/tcp/0/ws'] })
  const place = `127.0.0.1:${a.addresses()[0].split('/')[4]}`
  expect((await fetch(`http://${place}`)).status).toBe(426)
  for (const [bytes, mask] of [
    [Buffer.alloc(8), false],
    [Buffer.alloc(1 << 20), true],
  ] as const) {
    const socket = new WebSocket(`ws://${place}`).on('error', () => {})
    await once(socket, 'open')
    socket.send(bytes, { mask })
    await new Promise(closed => socket.on('close', closed))
  }
  expect(waysBetween(await join(a), a)).toBe('direct')
})

test('a public address makes a better relay than a private one', () => {
  const hosts = ['ip4/127.0.0.1', 'dns4/localhost', 'ip4/10.1.2.3', 'ip6/fd00::2', 'ip6/2a00::1', 'dns4/example.com']
  const { machine, site, ipv6, anywhere } = REACH
  expect(hosts.map(host => reachOf(`/${host}/tcp/1`))).toEqual([machine, machine, site, site, ipv6, anywhere])
})
