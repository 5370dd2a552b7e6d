import { expect, test } from 'vitest'
import { parseCapacity } from '../../src/node/capacity.ts'
import { wishesOf } from '../../src/node/peer-options.ts'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

test.each([
  ['cpu=0.25,uplink=2MB', { cpu: 0.25, uplinkBytes: 2e6 }],
  ['Uplink = 2MiB/s, CPU = 250m', { cpu: 0.25, uplinkBytes: 2 << 20 }],
  ['50%,10Mbit', { cpu: 0.5, uplinkBytes: 1.25e6 }],
  [
    { cpu: '1 core', uplink: 5000 },
    { cpu: 1, uplinkBytes: 5000 },
  ],
  [0.5, { cpu: 0.5 }],
  ...['8Mb/s', '8mbps', '1mb', '1MBps', 'uplink=1M'].map(text => [text, { uplinkBytes: 1e6 }]),
])('the capacity %j is understood', (given, capacity) => {
  expect(parseCapacity(given)).toEqual(capacity)
})

test.each([
  ['cpu=5000', /this machine's/],
  ['cpu=0', /from 0.001 cores/],
  ['uplink=fast', /1KB a second or more/],
  ['cpu=0.1,cpu=0.2', /once each/],
  [{ memory: '1GB' }, /cpu and uplink/],
  ['2M', /cpu=0.25, uplink=2MB/],
])('the capacity %j is refused', (given, message) => {
  expect(() => parseCapacity(given)).toThrow(message)
})

test('a capacity is remembered until another is given, or none', () => {
  const saved = wishesOf({ capacity: 'cpu=0.5' }, '/data')
  const next = capacity => wishesOf({ capacity }, '/data', saved).capacity
  expect([undefined, '1MB', 'none'].map(next)).toEqual([{ cpu: 0.5 }, { uplinkBytes: 1e6 }, undefined])
})

/** A site with a stream, and a host that reads it over the network. */
async function pair(site: object, host: object) {
  const overlay = await TestOverlay.of([])
  await overlay.finish(overlay.sim.start({ name: 'site', operations: [], ...site }))
  await overlay.finish(overlay.sim.start({ name: 'host', operations: [], ...host }))
  return overlay
}

const AT_HOST = { ...HISTORY, strategy: 'client', wait: '0s' }
const troublesIn = reports => reports.filter(({ message }) => !/ behind |caught up/.test(message))
const textOf = (n: number) => String(n).padStart(1000, '.')

test('a peer that gives a quarter of its processor uses that, says it is full, and is not taken for dead', async () => {
  const overlay = await pair({}, { capacity: { cpu: 0.25 }, workPerSecond: 10_000, labels: { role: 'host' } })
  const rows = range(30_000).map(n => ({ ts: EPOCH + n, n }))
  await overlay.publish('site', 's', rows)
  const sql = 'SELECT count(*) AS c, sum(n) AS s FROM s'
  const total = await overlay.watch('site', sql, { ...HISTORY, onlyOn: 'role=host', wait: '0s' })
  const { processor, peer } = overlay.peer('host')
  const totals = () => [processor.busyMs, peer.services.scheduler.busyMs, peer.services.scheduler.backloggedMs]
  await overlay.pass(3000)
  const before = totals()
  await overlay.pass(10_000)
  const shares = totals().map((ms, i) => (ms - before[i]) / 10_000)
  expect(shares).toEqual([expect.closeTo(0.25, 2), expect.closeTo(0.25, 2), expect.closeTo(1, 6)])
  const listed = await overlay.finish(total.client.peers())
  expect(listed[0]).toMatchObject({ name: 'host', capacity: 0.25 })
  expect(listed[0].load).toBeGreaterThan(0.9)
  expect(await overlay.finish(total.done)).toEqual([{ c: 30_000, s: 449_985_000 }])
  expect(troublesIn(total.reports)).toEqual([])
  // Every row went through once, so no recovery did any of the work again.
  expect(peer.services.scheduler.backloggedMs).toBeCloseTo(4 * processor.busyMs, -3.5)
})

test('the first frame of a very slow query does not get its host taken for dead', async () => {
  const overlay = await pair({}, { workPerSecond: 1000, labels: { role: 'host' } })
  await overlay.publish(
    'site',
    's',
    range(4000).map(n => ({ ts: EPOCH, n })),
  )
  const total = await overlay.watch('site', 'SELECT sum(n) AS s FROM s', { ...HISTORY, onlyOn: 'role=host' })
  expect(await overlay.finish(total.done)).toEqual([{ s: 7_998_000 }])
  expect(troublesIn(total.reports)).toEqual([])
})

test('readers share a limited uplink evenly, while calls and a light stream get through', async () => {
  const overlay = await pair({ capacity: { uplinkBytes: 100_000 } }, {})
  for (const [stream, frameRows] of [
    ['large', 100],
    ['small', 10],
  ] as const) {
    const source = await overlay.source('site', stream, [{ text: '' }])
    for (const frame of range(1500 / frameRows))
      await overlay.finish(source.write(range(frameRows, frame * frameRows).map(n => ({ text: textOf(n) }))))
    await overlay.finish(source.end())
  }
  const alarms = await overlay.source('site', 'alarms', [{ level: 0 }], { idle: '1h' })
  const light = await overlay.watch('host', 'SELECT level FROM alarms', { strategy: 'client' })
  const large = await overlay.watch('host', 'SELECT text FROM large', AT_HOST)
  const small = await overlay.watch('host', 'SELECT text FROM small', AT_HOST)
  const { links } = overlay.peer('site').ports
  const before = links.bytesSent
  await overlay.pass(20_000)
  expect((links.bytesSent - before) / 20 / 100_000).toBeCloseTo(1, 1)
  expect(Math.abs(large.rows.length - small.rows.length)).toBeLessThan(150)

  const startMs = overlay.now
  await overlay.finish(Promise.all([alarms.write([{ level: 1 }]), light.client.peers()]))
  await overlay.until(() => light.rows.length > 0)
  expect(overlay.now - startMs).toBeLessThan(1000)
  for (const { done, reports } of [large, small]) {
    expect(await overlay.finish(done)).toEqual(['', ...range(1500).map(textOf)].map(text => ({ text })))
    expect(troublesIn(reports)).toEqual([])
  }
})

test('a live flood at many times the uplink waits in the log, not in memory, and all of it arrives', async () => {
  const overlay = await pair({ capacity: { uplinkBytes: 200_000 } }, {})
  const source = await overlay.source('site', 's', [{ n: 0, text: '' }], { idle: '1h' })
  const query = await overlay.watch('host', 'SELECT count(*) AS c, sum(length(text)) AS s FROM s', AT_HOST)
  const { peer, ports } = overlay.peer('site')
  const heldBytes = () => [...peer.services.mesh.traffic.values()].reduce((a, b) => a + b) - ports.links.bytesSent
  await overlay.pass(1000)
  for (const frame of range(60)) {
    await overlay.finish(source.write(range(200, 200 * frame).map(n => ({ n, text: textOf(n) }))))
    expect(heldBytes()).toBeLessThan(5e6)
  }
  await overlay.finish(source.end())
  expect(await overlay.finish(query.done)).toEqual([{ c: 12_001, s: 12e6 }])
  expect(troublesIn(query.reports)).toEqual([])
})
