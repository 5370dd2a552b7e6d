import { expect, test } from 'vitest'
import { scanRecords } from '../../src/log/record.ts'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

/** Ten batches of a row each, of which some records are damaged while their peer is down. The first is the preface. */
async function damaged(pick: (rowRecords: number[]) => number[]) {
  const overlay = await TestOverlay.of(['a', 'b'], { expected: /cannot be served/ })
  const row = v => [{ ts: EPOCH - 100_000 + 1000 * v, v }]
  const source = await overlay.source('a', 's', row(0), { idle: '1d' })
  for (const v of range(9, 1)) await overlay.finish(source.write(row(v)))
  overlay.kill('a')
  const { files } = overlay.peer('a').disk
  const [, file] = [...files].find(([path]) => path.endsWith('.log'))
  const records = [...scanRecords(file.buffer.subarray(0, file.size))]
  for (const i of pick(range(records.length).filter(i => Number.isFinite(records[i].record.greatestTime)))) {
    file.buffer[records[i].offset + records[i].length - 2] ^= 4
  }
  const read = async () => {
    await overlay.restart('a')
    await overlay.finish(source.write(row(10)))
    await overlay.finish(source.end())
    const { done, reports } = await overlay.watch('b', 'SELECT v FROM s', HISTORY)
    return { values: (await overlay.finish(done)).map(({ v }) => v), messages: reports.map(({ message }) => message) }
  }
  return { overlay, files, read }
}

test('damage in the middle is reported with its range, and the rest is served', async () => {
  expect(await (await damaged(rows => rows.slice(4, 6))).read()).toEqual({
    values: [0, 1, 2, 3, 6, 7, 8, 9, 10],
    messages: [
      expect.stringMatching(
        /batches \d+ to \d+ of s at a .*damage.* from about \S+58:23.000Z up to about \S+58:26.000Z/,
      ),
    ],
  })
})

test('a damaged last record is not taken for a torn one, and its publisher carries on', async () => {
  expect(await (await damaged(rows => rows.slice(-1))).read()).toEqual({
    values: [...range(9), 10],
    messages: [expect.stringMatching(/damage/)],
  })
})

test('damage to the start of a log, which names its stream and its columns, costs only the rows there', async () => {
  expect(await (await damaged(rows => range(rows[0] + 1))).read()).toEqual({
    values: range(10, 1),
    messages: [expect.stringMatching(/damage/)],
  })
})

test('a log that cannot be made out at all does not keep its peer from starting', async () => {
  const { overlay, files } = await damaged(() => [0])
  files.delete([...files.keys()].find(path => path.endsWith('origin.bin')))
  await overlay.restart('a')
  await overlay.publish('a', 'other', [{ v: 1 }])
  expect(await overlay.answer('b', 'SELECT v FROM other')).toEqual([{ v: 1 }])
})

test.each(['damaged', 'zeroed'])('%s last records are reported, and no new row takes their place', async fate => {
  const overlay = await TestOverlay.of(['a', 'b'])
  const row = v => [{ ts: EPOCH - 100_000 + 1000 * v, v }]
  const source = await overlay.source('a', 's', row(0), { idle: '1d' })
  for (const v of range(9, 1)) await overlay.finish(source.write(row(v)))
  const live = await overlay.watch('b', 'SELECT v FROM s', HISTORY)
  await overlay.pass(1000)
  overlay.kill('a')
  const [, file] = [...overlay.peer('a').disk.files].find(([path]) => path.endsWith('.log'))
  for (const { offset, length } of [...scanRecords(file.buffer.subarray(0, file.size))].slice(-3)) {
    if (fate === 'zeroed') file.buffer.fill(0, offset, offset + length)
    else file.buffer[offset + length - 2] ^= 4
  }
  await overlay.restart('a')
  for (const v of range(4, 10)) await overlay.finish(source.write(row(v)))
  await overlay.finish(source.end())
  expect([(await overlay.finish(live.done)).map(({ v }) => v), live.reports]).toEqual([range(14), []])
  const later = await overlay.watch('b', 'SELECT v FROM s', HISTORY)
  expect((await overlay.finish(later.done)).map(({ v }) => v)).toEqual([...range(7), ...range(4, 10)])
  expect(later.reports.reduce((lost, { count }) => lost + count, 0)).toBe(3)
})
