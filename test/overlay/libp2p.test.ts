import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect as connectTcp } from 'node:net'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Splitter } from '../../overlay/libp2p/framing.ts'
import { Mesh } from '../../overlay/mesh/mesh.ts'
import { contactOf, startNode, until } from '../support/bindings.ts'

async function pair() {
  const secret = randomBytes(32)
  const a = await startNode(secret)
  const b = await startNode(secret, [contactOf(a)])
  return { a, b, secret }
}

test('peers that dial each other at once keep one connection, and gossip still runs on it', async () => {
  const { a, b } = await pair()
  await Promise.allSettled([a.libp2p.dial(b.libp2p.getMultiaddrs()), b.libp2p.dial(a.libp2p.getMultiaddrs())])
  await until(() => a.libp2p.getConnections().length === 1 && b.libp2p.getConnections().length === 1)
  const heard = new Set<number>()
  for (const { ports } of [a, b]) ports.notices.listen(([from]) => heard.add(from))
  await until(() => {
    for (const [i, { ports }] of [a, b].entries()) ports.notices.broadcast(Uint8Array.of(i))
    return heard.size === 2
  })
  expect([a, b].map(node => node.libp2p.getConnections().length)).toEqual([1, 1])
})

test('a peer carries on after garbage on its port, an oversized frame and a malformed message', async () => {
  const { a, b } = await pair()
  const [meshA, meshB] = [new Mesh(a.ports), new Mesh(b.ports)]
  const port = Number(contactOf(a).addresses[0].split('/')[4])
  for (const garbage of [Buffer.from('GET / HTTP/1.1\r\n\r\n'), randomBytes(1 << 20), Buffer.alloc(100, 0xff)]) {
    const socket = connectTcp(port, '127.0.0.1').on('error', () => {})
    await new Promise(closed => socket.resume().end(garbage).on('close', closed))
  }
  await b.rejoin()
  for (const bytes of [Buffer.from([0x7f, 0xff, 0xff, 0xff]), Buffer.from([0, 0, 0, 2, 0xc1, 0xc1])]) {
    const stream = await b.libp2p.dialProtocol(a.libp2p.peerId, '/xflow/control/1')
    stream.send(bytes)
    await once(stream, 'end')
  }
  expect(await meshB.distances.roundTripMs(meshA.self)).toBeLessThan(Infinity)
  meshA.close()
  meshB.close()
})

test('bulk traffic on several connections does not exhaust the cipher', async () => {
  const { a, b, secret } = await pair()
  const c = await startNode(secret, [contactOf(a)])
  let received = 0
  a.ports.links.serve('/bulk', channel =>
    channel.listen({ message: ({ length }) => (received += length), drained() {}, closed() {} }),
  )
  for (const { ports } of [b, c]) {
    const channel = ports.links.open(a.ports.links.self, '/bulk')
    channel.listen({ message() {}, drained() {}, closed() {} })
    for (let i = 0; i < 40; i++) channel.send(Buffer.alloc(1 << 20))
  }
  await until(() => received >= 80 << 20)
  expect(received).toBe(80 << 20)
})

test('thousands of connections leave the memory of the cipher as it was', async () => {
  const secret = randomBytes(32)
  const a = await startNode(secret)
  const port = Number(contactOf(a).addresses[0].split('/')[4])
  const grow = vi.spyOn(WebAssembly.Memory.prototype, 'grow')
  onTestFinished(() => grow.mockRestore())
  // Each gets as far as a pair of ciphers, and 5,120 pairs would fill the memory.
  for (let greeted = 0; greeted < 5500; ) {
    const socket = connectTcp(port, '127.0.0.1').on('error', () => {})
    socket.once('data', () => {
      greeted++
      socket.end(randomBytes(64))
    })
    await new Promise(closed => socket.on('close', closed))
  }
  // Memory grows when a cipher is used, not when it is made. The first dial may meet the limit on their rate.
  const b = await startNode(secret, [contactOf(a)])
  await until(() => b.rejoin())
  expect(grow).not.toHaveBeenCalled()
})

test('a reader of small messages does not answer each with a window update', async () => {
  const { a, b } = await pair()
  let heard = 0
  a.ports.links.serve('/test/1', channel => channel.listen({ message: () => heard++, drained() {}, closed() {} }))
  const channel = b.ports.links.open(a.ports.links.self, '/test/1')
  channel.listen({ message() {}, drained() {}, closed() {} })
  channel.send(Uint8Array.of(0))
  await until(() => heard === 1)
  const [stream] = a.libp2p
    .getConnections()
    .flatMap(({ streams }) => streams.filter(each => each.protocol === '/test/1'))
  const sendFrame = vi.spyOn(stream, 'sendFrame')
  for (const n of [2, 3, 4]) {
    channel.send(Uint8Array.of(n))
    await until(() => heard === n)
  }
  expect(sendFrame).not.toHaveBeenCalled()
  channel.send(Buffer.alloc(1 << 20))
  await until(() => heard === 5)
  expect(sendFrame).toHaveBeenCalled()
})

test('messages are found wherever the chunks are cut', () => {
  const bytes = Buffer.from([0, 0, 0, 2, 7, 8, 0, 0, 0, 0, 0, 0, 0, 1, 9])
  for (let size = 1; size <= bytes.length; size++) {
    const splitter = new Splitter()
    const messages = []
    for (let at = 0; at < bytes.length; at += size) messages.push(...splitter.split(bytes.subarray(at, at + size)))
    expect(messages.map(message => [...message])).toEqual([[7, 8], [], [9]])
  }
})
