import { expect, test } from 'vitest'
import { below, pick, seededRandom } from '../../sim/random.ts'
import { takeRows } from '../../src/data/batch.ts'
import { decodeCheckedFrame, decodeFrame, encodeFrame } from '../../src/data/codec/frames.ts'
import { cellAt, columnOf } from '../../src/data/column.ts'
import { type Frame, progressFrame } from '../../src/data/frame.ts'
import { range } from '../support/overlays.ts'

const CELLS = {
  BOOLEAN: [0, 1],
  BIGINT: [0, -1, -2, 255, 256, 70_000, 2 ** 30, 2 ** 32, -(2 ** 53) + 1, 2n ** 53n + 1n, -(2n ** 63n)],
  DOUBLE: [0, -0, 1.5, 3, 1e300, Number.NaN, Number.NEGATIVE_INFINITY],
  TIMESTAMP: [0, -1, 1_767_225_600_000, 1_767_225_600_001],
  VARCHAR: [
    '',
    'a',
    'Zürich',
    '😀',
    '\0',
    '\ufeffmark',
    'x'.repeat(300),
    'twelve bytes',
    'y'.repeat(24),
    'z'.repeat(25),
  ],
  JSON: ['[]', '[1,"a"]'],
}

function randomFrame(random, length = below(random, 40)): Frame {
  const cells = type => {
    const choices = range(1 + below(random, 3)).map(() => pick(random, [null, ...CELLS[type]]))
    return range(length).map(() => pick(random, choices))
  }
  const columns = new Map(Object.keys(CELLS).map(type => [`__proto__ ${type}`, columnOf(type, cells(type))]))
  return {
    batch: {
      length,
      times: Float64Array.from(cells('TIMESTAMP'), Number),
      late: Uint8Array.from(cells('BOOLEAN'), Number),
      columns,
    },
    floor: pick(random, [Number.NEGATIVE_INFINITY, 5]),
    watermark: pick(random, [6, 1_767_225_600_000, Number.POSITIVE_INFINITY]),
    state: pick(random, ['open', 'drained', 'ended']),
    ...(random() < 0.5 && { reports: [{ kind: 'late', count: 2, message: 'line 7' }], missing: ['lima'] }),
  }
}

function plain({ batch, ...rest }: Frame) {
  const cellsIn = row => [...batch.columns].map(([name, column]) => [name, column.type, cellAt(column, row)])
  return { ...rest, rows: range(batch.length).map(row => [batch.times[row], batch.late?.[row] ?? 0, cellsIn(row)]) }
}

test('random frames come back as they were', () => {
  const random = seededRandom(1)
  for (const _ of range(500)) {
    const frame = randomFrame(random)
    expect(plain(decodeCheckedFrame(encodeFrame(frame)))).toEqual(plain(frame))
  }
})

test('columns that are copied as they were read give the bytes that encoding them would', () => {
  const random = seededRandom(3)
  for (const _ of range(40)) {
    const frame = randomFrame(random, 300)
    const columns = new Map(frame.batch.columns).set('time', { type: 'TIMESTAMP', values: frame.batch.times })
    const { batch } = decodeFrame(encodeFrame({ ...frame, batch: { ...frame.batch, columns } }))
    const retimed = { ...batch, times: batch.times.map(time => time + 1) }
    const copy = takeRows(retimed, Uint32Array.from(range(300)))
    expect(Buffer.compare(encodeFrame({ ...frame, batch: retimed }), encodeFrame({ ...frame, batch: copy }))).toBe(0)
  }
})

test('damaged bytes give an error or a frame whose every cell can be read', () => {
  const random = seededRandom(2)
  let refused = 0
  for (const _ of range(3000)) {
    const bytes = encodeFrame(randomFrame(random))
    bytes[below(random, bytes.length)] = below(random, 256)
    let frame: Frame
    try {
      frame = decodeCheckedFrame(bytes.subarray(0, random() < 0.2 ? below(random, bytes.length) : undefined))
    } catch {
      refused++
      continue
    }
    expect(plain(frame).rows.flat(3)).not.toContain(undefined)
  }
  expect(refused).toBeGreaterThan(500)
})

test('strings that a filter has left unused are not sent', () => {
  const columns = new Map([['note', columnOf('VARCHAR', ['kept', 'dropped'.repeat(100)])]])
  const batch = takeRows({ length: 2, times: new Float64Array(2), columns }, Uint32Array.of(0))
  expect(encodeFrame({ ...progressFrame(0), batch }).length).toBeLessThan(40)
})
