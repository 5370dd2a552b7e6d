import { Writable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { type OutputFormat, printListing, printResults, Warnings, warn } from '../../cli/output/index.ts'
import { type Cell, columnOf } from '../../src/data/column.ts'
import { type Frame, progressFrame } from '../../src/data/frame.ts'
import type { Type } from '../../src/data/schema.ts'

type Columns = Record<string, [Exclude<Type, 'NULL'>, ...Cell[]]>

class Screen extends Writable {
  text = ''
  isTTY = false

  override _write(chunk: Buffer, _: string, done: () => void): void {
    this.text += chunk
    done()
  }
}

function frameOf(columns: Columns, missing?: string[]): Frame {
  const entries = Object.entries(columns)
  const length = entries[0][1].length - 1
  const built = new Map(entries.map(([name, [type, ...cells]]) => [name, columnOf(type, cells)]))
  return { ...progressFrame(0), batch: { length, times: new Float64Array(length), columns: built }, missing }
}

async function print(format: OutputFormat, frames: Frame[], isTTY = false): Promise<string> {
  const screen = Object.assign(new Screen(), { isTTY })
  const schema = [...frames[0].batch.columns].map(([name, { type }]) => ({ name, type }))
  async function* stream(): AsyncGenerator<Frame> {
    yield* frames
  }
  await printResults({ schema, frames: stream() }, format, screen)
  return screen.text
}

test('JSON Lines spell every type', async () => {
  const frame = frameOf({
    t: ['TIMESTAMP', 1767225600007, -1],
    n: ['BIGINT', 2n ** 63n - 1n, null],
    x: ['DOUBLE', 0.1, Number.NaN],
    b: ['BOOLEAN', 1, 0],
    's"': ['VARCHAR', 'a\n"', null],
    j: ['JSON', '[1,\n2]', '{}'],
  })
  expect((await print('jsonl', [frame])).split('\n')).toEqual([
    String.raw`{"t":"2026-01-01T00:00:00.007Z","n":9223372036854775807,"x":0.1,"b":true,"s\"":"a\n\"","j":[1, 2]}`,
    String.raw`{"t":"1969-12-31T23:59:59.999Z","n":null,"x":"NaN","b":false,"s\"":null,"j":{}}`,
    '',
  ])
})

test('CSV quotes text and disarms formulas, but not numbers', async () => {
  const frame = frameOf({ s: ['VARCHAR', '=1+2', 'a,"b"', '', null, '-5'], n: ['BIGINT', -1, 2, 3, 4, 5] })
  expect(await print('csv', [frame])).toBe(`s,n\n'=1+2,-1\n"a,""b""",2\n"",3\n,4\n-5,5\n`)
})

test('a table stays aligned, with a new header when it must widen', async () => {
  const frames = [
    frameOf({ city: ['VARCHAR', '東京', 'Rio'], n: ['BIGINT', 1, 20] }),
    frameOf({ city: ['VARCHAR', 'Paris'], n: ['BIGINT', null] }),
    frameOf({ city: ['VARCHAR', 'Santiago'], n: ['BIGINT', 3] }),
  ]
  expect(await print('table', frames)).toBe(`\
city       n
──────  ────
東京       1
Rio       20
Paris   NULL

city           n
──────────  ────
Santiago       3
`)
})

test.each<[OutputFormat, RegExp]>([
  ['jsonl', /^\{"n":1\}\n\{"n":2,"_missing":\["lima"\]\}\n$/],
  ['csv', /^n\n1\n2,_missing: lima\n$/],
  ['table', /_missing\n.*\n +2 +lima\n$/],
])('%s shows missing peers that appear after the first rows', async (format, expected) => {
  const frames = [frameOf({ n: ['BIGINT', 1] }), frameOf({ n: ['BIGINT', 2] }, ['lima'])]
  expect(await print(format, frames)).toMatch(expected)
})

test.each<OutputFormat>(['jsonl', 'csv', 'table'])('%s cannot drive a terminal', async format => {
  const text = await print(format, [frameOf({ s: ['VARCHAR', '\u001b[2J\u009b\u202e'] })], true)
  expect(text).toContain(String.raw`\u001b[2J\u009b\u202e`)
})

test('no frame is taken while the output is not read', async () => {
  let taken = 0
  async function* frames(): AsyncGenerator<Frame> {
    for (; ; taken++) yield frameOf({ n: ['BIGINT', taken] })
  }
  const blocked = new Writable({ write: () => {} })
  void printResults({ schema: [{ name: 'n', type: 'BIGINT' }], frames: frames() }, 'jsonl', blocked)
  await setImmediate()
  expect([taken, blocked.writableLength]).toEqual([0, '{"n":0}\n'.length])
})

test('a listing sums up nested values, except in JSON', async () => {
  const rows = [{ name: 'access', rate: 2, sources: [{ peer: 'lima', rows: 3, ended: true }, { peer: 'oslo' }] }]
  const [csv, jsonl] = [new Screen(), new Screen()]
  await printListing(rows, 'csv', csv)
  await printListing(rows, 'jsonl', jsonl)
  expect(csv.text).toBe('name,rate,sources\naccess,2,"lima rows=3 ended, oslo"\n')
  expect(JSON.parse(jsonl.text)).toEqual(rows[0])
})

test('warnings go from details to counts to a total', () => {
  vi.useFakeTimers()
  const lines: string[] = []
  const warnings = new Warnings(text => lines.push(text))
  for (let line = 1; line <= 100; line++) warnings.add([{ kind: 'rejected', count: 1, message: `line ${line}` }])
  vi.runAllTimers()
  warnings.finish()
  vi.useRealTimers()
  expect(lines.slice(4)).toEqual(['skipped: line 5', 'skipped: line 6 (and 94 more)', '100 rows skipped in all'])
})

test('a warning cannot steer the terminal', () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  warn('line 5\u0007')
  const { calls } = write.mock
  write.mockRestore()
  expect(calls).toEqual([['warning: line 5\\u0007\n']])
})
