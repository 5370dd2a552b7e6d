import { randomBytes } from 'node:crypto'
import { deflateRawSync } from 'node:zlib'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Deflater, Inflater } from '../../overlay/libp2p/deflation.ts'
import { type Channel, MESSAGE_BYTES_MAX } from '../../overlay/ports.ts'
import { below, seededRandom } from '../../sim/random.ts'
import { contactOf, startNode, until } from '../support/bindings.ts'

const PROTOCOL = '/test/1'
const line = (n: number) =>
  Buffer.from(`10.1.0.${n % 7} "GET /articles/${n}.html HTTP/1.1" 200 "Mozilla/5.0 (X11; Linux)"\n`.repeat(3))

function record(channel: Channel) {
  const heard = { messages: [] as Buffer[], closed: 0 }
  channel.listen({
    message: bytes => heard.messages.push(Buffer.from(bytes)),
    drained() {},
    closed: () => heard.closed++,
  })
  return heard
}

async function pair() {
  const secret = randomBytes(32)
  const a = await startNode(secret)
  const b = await startNode(secret, [contactOf(a)])
  return [a.ports.links, b.ports.links]
}

test('channels that share some messages each get their own back, whatever the sizes and contents', () => {
  const random = seededRandom(1)
  const channels = Array.from({ length: 3 }, () => ({ deflater: new Deflater(), inflater: new Inflater() }))
  for (let n = 0; n < 600; n++) {
    const length = below(random, [200, 500, 20_000][below(random, 3)])
    const isNoise = below(random, 10) === 0
    const message = isNoise
      ? Buffer.from(Array.from({ length }, () => below(random, 256)))
      : Buffer.alloc(length, line(n))
    for (const { deflater, inflater } of channels.filter(() => below(random, 4) > 0))
      expect(message.equals(inflater.unpack(deflater.pack(message))), `message ${n}`).toBe(true)
  }
})

test('a message is inflated up to the limit, and no further', () => {
  const packed = (length: number) => Buffer.concat([Buffer.of(1), deflateRawSync(Buffer.alloc(length), { level: 1 })])
  expect(new Inflater().unpack(packed(MESSAGE_BYTES_MAX)).length).toBe(MESSAGE_BYTES_MAX)
  expect(() => new Inflater().unpack(packed(MESSAGE_BYTES_MAX + 1))).toThrow()
})

test('bulk data is deflated if both ends offer that, and arrives the same if either does not', async () => {
  const [a, b] = await pair()
  const sent = Array.from({ length: 2000 }, (_, n) => line(n))
  const shares = []
  for (const [i, [serves, opens]] of [
    [true, true],
    [true, false],
    [false, true],
  ].entries()) {
    const answer = (channel: Channel) => {
      record(channel)
      for (const message of sent) channel.send(message)
    }
    a.serve(`/test/${i}`, answer, serves)
    const before = b.bytesReceived
    const heard = record(b.open(a.self, `/test/${i}`, opens))
    await until(() => heard.messages.length === sent.length)
    expect(Buffer.concat(heard.messages).equals(Buffer.concat(sent))).toBe(true)
    shares.push((b.bytesReceived - before) / Buffer.concat(sent).length)
  }
  expect(shares.map(share => share < 0.5)).toEqual([true, false, false])
})

test('a message that cannot be inflated closes its channel, after those before it', async () => {
  const [a, b] = await pair()
  let far: ReturnType<typeof record>
  a.serve(`${PROTOCOL}/deflate`, channel => {
    far = record(channel)
    for (const n of [1, 2, 3]) channel.send(line(n))
  })
  const unpack = vi.spyOn(Inflater.prototype, 'unpack').mockReturnValueOnce(line(1))
  onTestFinished(() => unpack.mockRestore())
  // The second refers to the first, which this end has thus not kept.
  const heard = record(b.open(a.self, PROTOCOL, true))
  await until(() => far?.closed === 1)
  expect(heard).toEqual({ messages: [line(1)], closed: 1 })
})
