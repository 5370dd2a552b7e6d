import { describe, expect, test } from 'vitest'
import { pick, seededRandom } from '../../sim/random.ts'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

const names = (count: number) => range(count).map(i => `p${i}`)
const row = (n: number) => ({ ts: EPOCH + n, n, k: n % 10, note: `note ${n} `.repeat(8) })

function placeOf(overlay: TestOverlay, name: string) {
  return overlay.peer(name).peer.services.trees.places.find(({ source }) => !source.id.startsWith('q'))
}

/** Bytes that a peer receives while something happens. */
async function receivedBy(overlay: TestOverlay, name: string, act: () => Promise<unknown>): Promise<number> {
  const { links } = overlay.peer(name).ports
  const before = links.bytesReceived
  await overlay.finish(act())
  await overlay.pass(500)
  return links.bytesReceived - before
}

describe.each(range(Number(process.env.SEEDS ?? 1), 1))('50 peers, seed %i', seed => {
  test('inner peers die, freeze and are cut off in mid-stream, and every subscriber gets each row once', async () => {
    const random = seededRandom(seed)
    const overlay = await TestOverlay.of(names(50), { seed, fanOut: 3 })
    const source = await overlay.source('p0', 'events', [row(0)])
    const subscribers = new Map()
    for (const [i, name] of names(50).slice(1).entries()) {
      const wanted = i % 3 === 0 ? range(10) : [i % 10, (i * 7) % 10]
      const sql = `SELECT n${i % 2 ? ', note' : ''} FROM events ${i % 3 === 0 ? '' : `WHERE k IN (${wanted})`}`
      subscribers.set(name, { wanted, watched: await overlay.watch(name, sql, { ...HISTORY, wait: 'forever' }) })
    }
    await overlay.pass(3000)
    const others = () => overlay.sim.running.map(({ machine }) => machine.id).filter(name => name !== 'p0')
    const inner = () => others().filter(name => placeOf(overlay, name)?.children.length > 0)
    expect(Math.max(...names(50).map(name => placeOf(overlay, name).children.length))).toBe(3)

    let sent = 1
    for (let step = 1; step <= 400; step++) {
      void source.write(range(5, sent).map(row))
      sent += 5
      await overlay.pass(50)
      if (step % 30 !== 0) continue
      const victim = pick(random, inner())
      const { machine } = overlay.peer(victim)
      if (step % 120 === 60) {
        machine.freeze()
        overlay.sim.time.at(overlay.sim.time.nowMs + 6000, () => machine.thaw())
      } else if (step % 120 === 90) {
        for (const other of names(50)) overlay.sim.network.cut(victim, other)
        overlay.sim.time.at(overlay.sim.time.nowMs + 5000, () => overlay.sim.network.heal())
      } else {
        overlay.kill(victim)
      }
    }
    await overlay.pass(15_000)

    // They have not merely fallen back on the log: each is in the tree again, with a path to the root.
    // The clients of peers that died or froze have gone to others.
    const hosts = overlay.sim.running.flatMap(({ peer }) =>
      peer.queries.all.map(query => query.placement.stages[0].peer),
    )
    expect([others().length, hosts.length]).toEqual([42, 49])
    for (const name of hosts) {
      const path = [name]
      while (path.at(-1) !== 'p0' && path.length < 50) path.push(placeOf(overlay, path.at(-1)).parent)
      expect(path.at(-1)).toBe('p0')
      expect(placeOf(overlay, name).children.length).toBeLessThanOrEqual(3)
    }
    await overlay.finish(source.end())
    for (const { wanted, watched } of subscribers.values()) {
      expect((await overlay.finish(watched.done)).map(({ n }) => n)).toEqual(
        range(sent).filter(n => wanted.includes(n % 10)),
      )
    }
  })
})

test('a peer that finds the root full takes the nearest of its children', async () => {
  const at = [0, 100, -100, 110, -120]
  const network = { delayMs: (from, to) => 0.1 + Math.abs(at[from] - at[to]) }
  const overlay = await TestOverlay.of(['root', 'east', 'west', 'far-east', 'far-west'], { fanOut: 2, network })
  await overlay.source('root', 'events', [row(0)])
  for (const name of ['east', 'west', 'far-east', 'far-west']) {
    await overlay.watch(name, 'SELECT n FROM events')
    await overlay.pass(8000)
  }
  expect(['far-east', 'far-west'].map(name => placeOf(overlay, name).parent)).toEqual(['east', 'west'])
})

test('a link carries only the rows and columns that are wanted below it, once', async () => {
  const overlay = await TestOverlay.of(['root', 'relay', 'leaf'], { fanOut: 1 })
  const source = await overlay.source('root', 'events', [row(0)])
  let sent = 1
  const burst = () => {
    sent += 10_000
    return source.write(range(10_000, sent - 10_000).map(row))
  }
  const unwanted = await receivedBy(overlay, 'relay', burst)
  expect(unwanted).toBeLessThan(500)

  await overlay.watch('relay', 'SELECT n FROM events WHERE k = 1')
  await overlay.pass(2000)
  const numbers = await receivedBy(overlay, 'relay', burst)
  // A thousand rows, of two bytes for the time and two for the number.
  expect(numbers).toBeGreaterThan(4000)
  expect(numbers).toBeLessThan(7000)

  const leaf = await overlay.watch('leaf', 'SELECT note FROM events WHERE k = 2')
  await overlay.pass(2000)
  expect(placeOf(overlay, 'leaf').parent).toBe('relay')
  const notes = await receivedBy(overlay, 'leaf', burst)
  expect(leaf.rows.length).toBe(1000)
  expect(notes).toBeLessThan(1000 * 100)

  const alone = await receivedBy(overlay, 'relay', burst)
  for (const _ of range(5)) await overlay.watch('relay', 'SELECT note FROM events WHERE k = 2')
  await overlay.pass(2000)
  expect(await receivedBy(overlay, 'relay', burst)).toBeLessThan(1.05 * alone)
})

test('when the last subscriber leaves, the tree is gone', async () => {
  const overlay = await TestOverlay.of(['root', 'relay', 'leaf'], { fanOut: 1 })
  const source = await overlay.source('root', 'events', [row(0)])
  const relay = await overlay.watch('relay', 'SELECT n FROM events')
  await overlay.pass(2000)
  const leaf = await overlay.watch('leaf', 'SELECT n FROM events')
  await overlay.pass(2000)
  await overlay.finish(relay.client.close())
  await overlay.finish(source.write([row(1)]))
  await overlay.until(() => leaf.rows.length === 1)
  await overlay.finish(leaf.client.close())
  await overlay.pass(2000)
  expect([placeOf(overlay, 'root').children, placeOf(overlay, 'relay'), placeOf(overlay, 'leaf')]).toEqual([
    [],
    undefined,
    undefined,
  ])
})

test('subscribers with changing profiles come and go under load, and each misses nothing', async () => {
  const random = seededRandom(5)
  const overlay = await TestOverlay.of(names(6), { fanOut: 1 })
  const source = await overlay.source('p0', 'events', [row(0)])
  let sent = 1
  const { machine } = overlay.peer('p0')
  let writing = machine.after(0, function write() {
    void source.write(range(10, sent).map(row))
    sent += 10
    writing = machine.after(20, write)
  })
  const running = []
  for (const i of range(40)) {
    const k = i % 10
    const sql = `SELECT n${i % 3 ? '' : ', note'} FROM events WHERE ${i % 2 ? `k = ${k}` : `n % 10 = ${k}`}`
    running.push({ k, watched: await overlay.watch(pick(random, names(6)), sql, HISTORY) })
    if (random() < 0.5) void running.splice(Math.floor(random() * running.length), 1)[0].watched.client.close()
  }
  writing.cancel()
  await overlay.finish(source.end())
  expect(running.length).toBeGreaterThan(10)
  for (const { k, watched } of running) {
    expect((await overlay.finish(watched.done)).map(({ n }) => n)).toEqual(range(sent).filter(n => n % 10 === k))
  }
})

describe('a subscriber that stops reading', () => {
  const wide = (n: number) => ({ ts: EPOCH + n, n, note: String(n).padEnd(2000, '.') })

  async function stalled(retention?) {
    const overlay = await TestOverlay.of(['a', 'b', 'c'], { retention })
    const source = await overlay.source('a', 'events', [wide(0)])
    const reports = []
    const results = overlay
      .client('b')
      .query('SELECT n, note FROM events', { ...HISTORY, onReport: each => reports.push(each) })
    const healthy = await overlay.watch('c', 'SELECT n FROM events', HISTORY)
    await overlay.pass(2000)
    const taken = await receivedBy(overlay, 'b', async () => {
      for (const i of range(100)) await source.write(range(200, 1 + 200 * i).map(wide))
      await source.end()
    })
    expect((await overlay.finish(healthy.done)).length).toBe(20_001)
    const numbers = []
    const read = async () => {
      for await (const { n } of results) numbers.push(n)
    }
    await overlay.finish(read())
    return { numbers, reports, taken }
  }

  test('holds nobody up, hoards nothing, and catches up from the log', async () => {
    const { numbers, reports, taken } = await stalled()
    expect(taken).toBeLessThan(15_000_000)
    expect(numbers).toEqual(range(20_001))
    expect(reports).toEqual([])
  })

  test('is told when retention has overtaken it', async () => {
    const { numbers, reports } = await stalled({ bytes: 8 << 20, ageMs: 1e9 })
    expect(numbers.length).toBeLessThan(15_000)
    expect(numbers.at(-1)).toBe(20_000)
    expect(reports).toEqual([
      expect.objectContaining({ kind: 'lost', message: expect.stringMatching(/events at a.*retention/) }),
    ])
  })
})
