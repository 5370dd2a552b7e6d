import { describe, expect, test } from 'vitest'
import { cellAt } from '../../src/data/column.ts'
import { BATCH_CELLS_MAX } from '../../src/data/limits.ts'
import { Intake, type IntakeOptions, parseSchema } from '../../src/ingest/index.ts'
import { messagesOf, reportsOf, rowsOf, T0, typesOf } from './support.ts'

const NOW = T0 + 3_600_000
const intake = (options: Partial<IntakeOptions> = {}): Intake =>
  new Intake({ peer: 'paris', latenessMs: 2000, now: () => NOW, ...options })
const at = (...seconds: number[]): object[] => seconds.map(second => ({ ts: T0 + second * 1000 }))
const values = (...list: unknown[]): object[] => list.map(v => ({ v }))

describe('fields', () => {
  test('objects flatten, arrays stay JSON, and no name collides', () => {
    const record = JSON.parse('{"a":{"b":1},"a.b":2,"__proto__":3,"constructor":4,"_peer":"x","_peer_":"y","_time":5}')
    const frames = intake().add([{ ...record, list: [1n << 60n, { k: undefined }, new Date(0)] }])
    expect(Object.entries(rowsOf(frames)[0])).toEqual([
      ['a.b', 1],
      ['"a.b"', 2],
      ['__proto__', 3],
      ['constructor', 4],
      ['_peer_', 'x'],
      ['_peer__', 'y'],
      ['_time_', 5],
      ['list', '[1152921504606846976,{},"1970-01-01T00:00:00.000Z"]'],
    ])
    expect(cellAt(frames[0].batch.columns.get('_peer'), 0)).toBe('paris')
  })

  test('64-bit integers stay exact', () => {
    const list = [2n ** 53n + 1n, -(2n ** 63n), 2n ** 64n - 1n, 7]
    expect(rowsOf(intake().add(values(...list)))).toEqual(values(...list))
  })

  test('an integer column widens, and the schema is sent only when it changes', () => {
    const source = intake()
    const frames = [1, 2, 2.5, 3].flatMap(v => source.add([{ v }]))
    expect(frames.map(frame => frame.schema?.[0].type)).toEqual(['BIGINT', undefined, 'DOUBLE', undefined])
  })

  test('a stray is NULL and reported, even in the first row', () => {
    const frames = intake().add(values('high', 1, '12', 3))
    expect(rowsOf(frames)).toEqual([{}, { v: 1 }, { v: 12 }, { v: 3 }])
    expect(messagesOf(frames)).toEqual(["nulled row 1: in v, 'high' is not a BIGINT"])
  })

  test('a stray that comes alone and first does not fix the type', () => {
    const source = intake()
    expect(typesOf(['high', 1, 'low', 'low'].flatMap(v => source.add([{ v }])))).toEqual({ v: 'BIGINT' })
  })

  test('a stray number in text becomes text, and quoted numbers alone stay text', () => {
    expect(rowsOf(intake().add(values(7, 'a', 'b')))).toEqual(values('7', 'a', 'b'))
    expect(rowsOf(intake().add(values('1', '2')))).toEqual(values('1', '2'))
  })

  test('a declared schema fixes types', () => {
    const schema = parseSchema({ n: 'int', code: 'VARCHAR', seen: 'TIMESTAMP', tags: 'JSON', unseen: 'DOUBLE' })
    const frames = intake({ schema }).add([{ n: 1.5, code: 7, seen: '2026-01-01', tags: { a: 1 }, more: true }])
    expect(rowsOf(frames)).toEqual([{ code: '7', seen: T0, tags: '{"a":1}', more: 1 }])
    expect(typesOf(frames)).toMatchObject({ n: 'BIGINT', unseen: 'DOUBLE', more: 'BOOLEAN' })
    expect(messagesOf(frames)).toEqual(["nulled row 1: in n, '1.5' is not a BIGINT"])
  })

  test('a wrong schema is explained', () => {
    expect(parseSchema([{ name: 'a.b', type: 'double' }])).toEqual([{ name: 'a.b', type: 'DOUBLE' }])
    expect(() => parseSchema({ a: 'money' })).toThrow(/'a' the unknown type 'money'; use one of BOOLEAN/)
    expect(() => parseSchema([1])).toThrow(/a schema is/)
  })
})

describe('limits', () => {
  const wide = (prefix: string, count: number): object =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [prefix + n, n]))

  test('a row beyond them is skipped and leaves no columns behind', () => {
    const loop: Record<string, unknown> = {}
    loop.self = loop
    const frames = intake().add([loop, { big: 'x'.repeat(2 << 20) }, wide('c', 5000), [1], { v: 1 }])
    expect(typesOf(frames)).toEqual({ v: 'BIGINT' })
    expect(messagesOf(frames).join('\n')).toMatch(/row 1: .*64 levels.*\n.*1 MiB\n.*4096 columns.*\n.*not an object$/)
  })

  test('a wide row starts a new frame where it would make too many cells', () => {
    const frames = intake().add([...values(...Array(3000).fill(1)), wide('c', 4000)])
    expect(frames.map(({ batch }) => batch.length)).toEqual([3000, 1])
    for (const { batch } of frames) expect(batch.length * batch.columns.size).toBeLessThanOrEqual(BATCH_CELLS_MAX)
  })

  test('a flood of reports is summed', () => {
    expect(reportsOf(intake().add(Array(100).fill(0))).map(report => report.count)).toEqual([1, 1, 1, 1, 1, 95])
  })
})

describe('event time', () => {
  test('may be nested and in any letter case, and its column is the times', () => {
    const [frame] = intake({ time: 'meta.AT' }).add([{ Meta: { at: new Date(T0) } }, { v: 1 }])
    expect(frame.schema).toEqual([{ name: 'Meta.at', type: 'TIMESTAMP', timeOffsetMs: 0 }])
    expect(frame.batch.columns.get('Meta.at')).toEqual({ type: 'TIMESTAMP', values: Float64Array.of(T0) })
    expect(messagesOf([frame])).toEqual(['rejected row 2: it has no time in Meta.at'])
  })

  test('is not a duration that has a usual name', () => {
    expect([...intake().add([{ time: 0.25, timestamp: T0 }])[0].batch.times]).toEqual([T0])
  })

  test('is the arrival when there is no field, or none is wanted', () => {
    expect([...intake().add(values(1))[0].batch.times]).toEqual([NOW])
    expect([...intake({ time: 'none' }).add(at(1))[0].batch.times]).toEqual([NOW])
  })

  test('lateness is judged row by row', () => {
    const source = intake()
    const [first, second] = [source.add(at(1, 10, 8, 7.999))[0], source.add(at(9))[0]]
    expect(first).toMatchObject({ floor: -Infinity, watermark: T0 + 8000, batch: { late: Uint8Array.of(0, 0, 0, 1) } })
    expect(second).toMatchObject({ floor: T0 + 8000, watermark: T0 + 8000, batch: { late: undefined } })
    expect(source.end()).toMatchObject({ state: 'ended', watermark: T0 + 10_000 })
  })

  test('a future row is kept and reported, and makes no other late', () => {
    const source = intake()
    const frames = [1, 1e6, 2].flatMap(second => source.add(at(second)))
    expect(frames.map(frame => frame.watermark - T0)).toEqual([-1000, -1000, 0])
    expect(reportsOf(frames).map(report => report.kind)).toEqual(['future'])
    expect(rowsOf(frames)).toHaveLength(3)
  })

  test('a source of nothing but future rows follows the clock', () => {
    let now = NOW
    const source = intake({ now: () => now })
    source.add(at(1e6))
    now += 10_000
    expect(source.add(at(1e6))[0].watermark).toBe(now - 2000)
  })

  test('rows behind an idle watermark are reported but not flagged', () => {
    const source = intake()
    expect(source.idle()).toMatchObject({ floor: -Infinity, watermark: NOW - 2000 })
    expect(source.idle()).toBeUndefined()
    const [frame] = source.add(at(1))
    expect(frame).toMatchObject({ watermark: NOW - 2000, batch: { late: undefined }, reports: [{ kind: 'late' }] })
  })

  test('a resumed source keeps its types, its time field and its watermark', () => {
    const { schema = [], watermark } = intake({ time: 'at' }).add([{ at: T0, v: 1 }])[0]
    const frames = intake({ resume: { schema, watermark } }).add([{ at: T0 + 1, v: 'high' }])
    expect(frames).toMatchObject([{ schema, floor: watermark, reports: [{ kind: 'nulled' }] }])
  })
})
