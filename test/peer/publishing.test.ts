import { expect, test } from 'vitest'
import { below, seededRandom } from '../../sim/random.ts'
import { Publisher } from '../../src/client/publisher.ts'
import { progressFrame } from '../../src/data/frame.ts'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

const rows = (count: number, first = 0) => range(count, first).map(n => ({ ts: EPOCH + n, n, note: `row ${n}` }))
const numbers = async (overlay: TestOverlay) =>
  (await overlay.answer('b', 'SELECT n FROM s', { wait: 'forever' })).map(({ n }) => n)

test.each(range(10, 1))('through power cuts, freezes and resets, each row is stored once (seed %i)', async seed => {
  const random = seededRandom(seed)
  const overlay = await TestOverlay.of(['a', 'b'], { seed, retention: { bytes: 1 << 20, ageMs: 1e9 } })
  const source = await overlay.source('a', 's', rows(20), { idle: '1d' })
  const live = await overlay.watch('b', 'SELECT n FROM s', { ...HISTORY, wait: 'forever' })
  for (const step of range(400, 1)) {
    void source.write(rows(20, 20 * step))
    await overlay.pass(random() < 0.05 ? 3000 : 2 * random())
    const { machine, ports } = overlay.peer('a')
    const fault = below(random, 60)
    if (fault === 0) {
      overlay.kill('a')
      await overlay.restart('a')
    } else if (fault === 1) {
      machine.freeze()
      await overlay.pass(below(random, 20_000))
      machine.thaw()
    } else if (fault === 2) {
      ports.links.hangUpAll()
    }
  }
  await overlay.finish(source.end())
  expect((await overlay.finish(live.done)).map(({ n }) => n)).toEqual(range(8020))
  expect(await numbers(overlay)).toEqual(range(8020))
})

test('a full disk refuses new rows, and keeps those that it acknowledged', async () => {
  const overlay = await TestOverlay.of(['a', 'b'], { expected: /cannot (maintain|store)/ })
  const source = await overlay.source('a', 's', rows(100))
  const { disk } = overlay.peer('a')
  disk.capacityBytes = disk.usedBytes + 50
  await expect(overlay.finish(source.write(rows(100, 100)))).rejects.toThrow(/disk is full/)
  await expect(overlay.finish(overlay.client('a').publish('t'))).rejects.toMatchObject({ code: 'storage' })
  disk.capacityBytes = Infinity
  const { done, reports } = await overlay.watch('b', 'SELECT n FROM s', { ...HISTORY, wait: 'forever' })
  expect((await overlay.finish(done)).map(({ n }) => n)).toEqual(range(100))
  expect(reports).toEqual([expect.objectContaining({ kind: 'lost', message: expect.stringMatching(/before the end/) })])
})

test('a source whose publisher is silent counts as unreachable, is ended in time, and carries on if it returns', async () => {
  const overlay = await TestOverlay.of(['a', 'b'])
  const { session, machine } = overlay.sim.session(overlay.peer('a'))
  const source = await overlay.finish(Publisher.open(session, 's', { idle: '1d' }))
  await overlay.finish(source.write(rows(5)))
  machine.freeze()
  expect(await overlay.answer('b', 'SELECT count(*) AS n FROM s')).toEqual([{ n: 5, _missing: ['a'] }])
  await overlay.pass(11 * 60_000)
  expect(await numbers(overlay)).toEqual(range(5))

  machine.thaw()
  await overlay.finish(source.write(rows(5, 5)))
  await overlay.finish(source.end())
  expect((await numbers(overlay)).toSorted()).toEqual(range(10))
})

test('a publisher with the key of an earlier one is told its last bookmark, and displaces it', async () => {
  const overlay = await TestOverlay.of(['a'])
  const open = async () => {
    const writer = overlay.sim.session(overlay.peer('a')).session.publish({ stream: 's', key: 'app.log' })
    return { writer, resume: (await overlay.finish(writer.opened())).resume }
  }
  const first = await open()
  first.writer.send(progressFrame(5), 'line 10')
  first.writer.send(progressFrame(9, 'ended'))
  await overlay.finish(first.writer.stored())
  overlay.kill('a')
  await overlay.restart('a')
  const second = await open()
  expect([first.resume, second.resume]).toEqual([undefined, { bookmark: 'line 10', schema: [], watermark: 5 }])
  await open()
  await expect(overlay.finish(second.writer.failure())).rejects.toThrow(/taken over/)
})

test('a source that retention has emptied disappears, and so does one that never had a row', async () => {
  const overlay = await TestOverlay.of(['a', 'b'], { retention: { bytes: 1 << 20, ageMs: 60_000 } })
  await overlay.publish('a', 's', rows(10))
  await overlay.publish('a', 'empty', [])
  const streams = async () => (await overlay.finish(overlay.client('b').streams())).map(({ name }) => name)
  await overlay.pass(50_000)
  expect(await streams()).toEqual(['s'])
  await overlay.pass(40_000)
  expect(await streams()).toEqual([])
  expect(overlay.peer('a').disk.list('sources')).toEqual([])
})

test('a name that a running peer has is refused', async () => {
  const overlay = await TestOverlay.of(['a', 'b'])
  await expect(overlay.finish(overlay.sim.start({ name: 'b' }, 'another'))).rejects.toThrow(
    /already has a peer named b/,
  )
})
