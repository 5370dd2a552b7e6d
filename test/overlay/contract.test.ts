// What any binding of the ports must do.
import { describe, expect, test, vi } from 'vitest'
import { seal, unseal } from '../../overlay/card.ts'
import { BACKLOG_BYTES_HIGH, type Channel, MESSAGE_BYTES_MAX } from '../../overlay/ports.ts'
import { BINDINGS } from '../support/bindings.ts'

const PROTOCOL = '/test/1'

function record(channel: Channel, drained = () => {}) {
  const heard = { channel, messages: [] as Uint8Array[], closed: 0 }
  channel.listen({ message: bytes => heard.messages.push(bytes), drained, closed: () => heard.closed++ })
  return heard
}

const numbered = (n: number, length: number) => Buffer.alloc(length, n % 256)

describe.each(Object.entries(BINDINGS))('%s', (_, start) => {
  async function connected(drained?: () => void) {
    const world = await start(2)
    const [a, b] = world.peers
    const accepted: ReturnType<typeof record>[] = []
    b.links.serve(PROTOCOL, channel => accepted.push(record(channel)))
    const near = record(a.links.open(b.links.self, PROTOCOL), drained)
    const far = async () => {
      await world.until(() => accepted.length > 0)
      return accepted[0]
    }
    return { world, a, b, near, far }
  }

  test('messages of any size arrive whole and in order, both ways, and are counted', async () => {
    const { world, a, b, near, far } = await connected()
    const sent = [0, 1, 5, 70_000, 3, MESSAGE_BYTES_MAX, 2].map((length, n) => numbered(n, length))
    for (const message of sent) near.channel.send(message)
    const other = await far()
    other.channel.send(numbered(9, 9))
    await world.until(() => other.messages.length === sent.length && near.messages.length === 1)
    expect(other.messages.map((message, i) => sent[i].equals(message))).toEqual(sent.map(() => true))
    expect(other.channel.remote).toBe(a.links.self)
    expect(a.links.bytesSent).toBeGreaterThan(MESSAGE_BYTES_MAX)
    expect(b.links.bytesReceived).toBeGreaterThan(MESSAGE_BYTES_MAX)
  })

  test('a paused reader holds its writer back, and then gets everything', async () => {
    const total = 400
    let sent = 0
    const write = () => {
      while (sent < total && near.channel.backlogBytes < BACKLOG_BYTES_HIGH)
        near.channel.send(numbered(sent++, 64 << 10))
    }
    const { world, near, far } = await connected(() => write())
    const other = await far()
    other.channel.pause()
    write()
    await world.pass(700)
    expect(other.messages).toEqual([])
    expect(sent).toBeLessThan(total / 4)

    // A reader that pauses again at every message is the hard case for a window.
    other.channel.listen({
      message(bytes) {
        other.messages.push(bytes.slice(0, 1))
        other.channel.pause()
        world.peers[1].clock.after(0, () => other.channel.resume())
      },
      drained() {},
      closed: () => other.closed++,
    })
    other.channel.resume()
    await world.until(() => other.messages.length === total || other.closed > 0)
    expect(other.messages.map(([first]) => first)).toEqual(Array.from({ length: total }, (_, n) => n % 256))
  })

  test('closing delivers the backlog first, even to a paused reader', async () => {
    const { world, near, far } = await connected()
    const other = await far()
    other.channel.pause()
    for (let n = 0; n < 30; n++) near.channel.send(numbered(n, 100_000))
    near.channel.close()
    await world.pass(300)
    expect(other.closed).toBe(0)
    other.channel.resume()
    await world.until(() => other.closed > 0)
    expect([other.messages.length, other.closed, near.closed]).toEqual([30, 1, 0])
  })

  test('a channel closes when its peer dies, is hung up on, is not there or does not serve it', async () => {
    const { world, a, b, near, far } = await connected()
    const other = await far()
    a.links.hangUp(b.links.self)
    await world.until(() => near.closed === 1 && other.closed === 1)

    const unserved = record(a.links.open(b.links.self, '/other/1'))
    await world.until(() => unserved.closed === 1)

    b.links.serve(PROTOCOL, channel => record(channel).channel.send(numbered(1, 1)))
    // Both ends may be dialling again, and a channel on the connection that loses is closed with it.
    let again = record(a.links.open(b.links.self, PROTOCOL))
    await world.until(() => {
      if (again.closed > 0) again = record(a.links.open(b.links.self, PROTOCOL))
      return again.messages.length === 1
    })
    await world.kill(1)
    await world.until(() => again.closed === 1)
    const tooLate = record(a.links.open(b.links.self, PROTOCOL))
    await world.until(() => tooLate.closed === 1)
    expect([near, other, unserved, again].map(heard => heard.closed)).toEqual([1, 1, 1, 1])
  })

  test('hundreds of channels can be open between two peers', async () => {
    const { world, a, b } = await connected()
    b.links.serve(PROTOCOL, channel =>
      channel.listen({ message: bytes => channel.send(bytes), drained() {}, closed() {} }),
    )
    const all = Array.from({ length: 200 }, () => record(a.links.open(b.links.self, PROTOCOL)))
    for (const [n, { channel }] of all.entries()) channel.send(numbered(n, 1))
    await world.until(() => all.every(({ messages, closed }) => messages.length + closed > 0))
    expect(all.map(({ messages }) => messages[0]?.[0])).toEqual(all.map((_, n) => n))
  })

  test('the directory lists every provider, and keeps the card of a peer that has died', async () => {
    const world = await start(5)
    const [first, , , , last] = world.peers
    await world.pass(300)
    for (const { directory } of world.peers) await world.finish(directory.provide('topic'))
    const card = { peer: first.links.self, name: 'first', version: 2, topics: ['topic'] }
    await world.finish(first.directory.putCard(await seal(card, first.identity)))
    await world.kill(0)

    for (const { directory } of world.peers.slice(1)) {
      expect((await world.finish(directory.providers('topic'))).sort()).toEqual(
        world.peers.map(({ links }) => links.self).sort(),
      )
    }
    expect(await world.finish(last.directory.providers('other'))).toEqual([])
    expect(await unseal(await world.finish(last.directory.card(first.links.self)), last.identity)).toEqual(card)
    expect(await world.finish(last.directory.card(last.links.self))).toBeUndefined()
  })

  test('peers agree on which of them is closest to a key, and pass over one that has died', async () => {
    const world = await start(4)
    const keys = Array.from({ length: 16 }, (_, i) => `key ${i}`)
    const closest = ({ directory }) => world.finish(Promise.all(keys.map(key => directory.closest(key))))
    // Routing tables fill some time after the peers have met.
    const first = await vi.waitFor(
      async () => {
        await world.pass(300)
        const first = await closest(world.peers[0])
        for (const peer of world.peers.slice(1)) expect(await closest(peer)).toEqual(first)
        return first
      },
      { timeout: 60_000 },
    )
    expect(new Set(first).size).toBeGreaterThan(1)

    const dead = world.peers.findIndex(({ links }) => links.self === first[0])
    await world.kill(dead)
    expect(await world.finish(world.peers[(dead + 1) % 4].directory.closest(keys[0]))).not.toBe(first[0])
  })

  test('a card signed by another peer is not believed', async () => {
    const [a, b] = (await start(2)).peers
    const forged = await seal({ peer: a.links.self, name: 'a', version: 1, topics: [] }, b.identity)
    expect(await unseal(forged, a.identity)).toBeUndefined()
  })

  test('a notice sent on joining reaches the other peers', async () => {
    const world = await start(3)
    const heard: number[] = []
    for (const [i, { notices }] of world.peers.entries()) notices.listen(([byte]) => heard.push(10 * i + byte))
    world.peers[2].notices.broadcast(Uint8Array.of(7))
    await world.until(() => heard.length === 2)
    expect(heard.sort((x, y) => x - y)).toEqual([7, 17])
  })

  test('timers run in order, unless they are cancelled', async () => {
    const world = await start(1)
    const { clock } = world.peers[0]
    const ran: string[] = []
    clock.after(60, () => ran.push('last'))
    clock.after(20, () => ran.push('cancelled')).cancel()
    clock.after(0, () => {
      ran.push('first')
      clock.after(0, () => ran.push('second'))
    })
    expect(ran).toEqual([])
    await world.until(() => ran.length === 3)
    expect(ran.toSorted()).toEqual(['first', 'last', 'second'])
    expect(ran.indexOf('first')).toBeLessThan(ran.indexOf('second'))
  })

  test('the disk appends, reads, cuts, replaces, lists and removes', async () => {
    const { disk, finish } = await start(1)
    const text = path => Buffer.from(disk.read(path, 0, 100)).toString()
    expect([disk.list('logs'), disk.size('logs/a/1')]).toEqual([[], 0])
    disk.append('logs/b/1', Buffer.from('hello '))
    disk.append('logs/b/1', Buffer.from('world'))
    await finish(disk.sync('logs/b/1'))
    expect([text('logs/b/1'), disk.size('logs/b/1'), [...disk.read('logs/b/1', 6, 1)]]).toEqual([
      'hello world',
      11,
      [119],
    ])
    disk.truncate('logs/b/1', 4)
    disk.append('logs/b/1', Buffer.from('!'))
    disk.replace('logs/a/1', Buffer.from('old and long'))
    disk.replace('logs/a/1', Buffer.from('new'))
    expect([text('logs/b/1'), text('logs/a/1'), disk.list('logs'), disk.list('logs/a')]).toEqual([
      'hell!',
      'new',
      ['a', 'b'],
      ['1'],
    ])
    disk.remove('logs/a')
    expect(disk.list('logs')).toEqual(['b'])
    expect(() => text('logs/a/1')).toThrow(expect.objectContaining({ code: 'storage' }))
  })
})
