import { expect, test } from 'vitest'
import { jsonRecords } from '../../src/connectors/formats/json.ts'
import { Intake } from '../../src/ingest/index.ts'
import { dice, messagesOf, reportsOf, rowsOf, typesOf } from '../ingest/support.ts'
import { parse, readInput, scratchFile, warningsOf } from './support.ts'

const STRINGS = ['"a"', '""', '"Zürich 😀"', String.raw`"\"\\\n\u00e9"`, '"}{]["', `"${'long'.repeat(50)}"`]
const NUMBERS = ['0', '-7', '0.1', '-12.50', '1e3', '2.5E-7', '123456789012345', '0.30000000000000004', '1e25']

/** A line with odd spacing and shuffled, missing and repeated keys. */
function randomLine(below: (bound: number) => number, depth = 0): string {
  const pick = (list: readonly string[]): string => list[below(list.length)]
  const space = (): string => pick(['', '', '', ' ', '\t '])
  const members: (() => [string, string])[] = [
    () => ['"s"', pick(STRINGS)],
    () => [pick(['"é"', String.raw`"\u00e9"`]), pick(STRINGS)],
    () => ['"n"', pick([...NUMBERS, 'null'])],
    () => ['"b"', pick(['true', 'false', 'null'])],
    () => ['"list"', pick(['[]', '[ 1, "] " , {"k": null} ]'])],
  ]
  const chosen = Array.from({ length: below(6) }, () => members[below(members.length)]())
  if (depth < 2 && below(2)) chosen.splice(below(3), 0, ['"o"', randomLine(below, depth + 1)])
  return `{${chosen.map(([key, value]) => `${space()}${key}${space()}:${space()}${value}${space()}`).join(',')}}`
}

function isObject(line: string): boolean {
  try {
    return JSON.parse(line) instanceof Object
  } catch {
    return false
  }
}

test.each([1, 2, 3])('the scanner agrees with JSON.parse in every layout and chunking, seed %i', seed => {
  const below = dice(seed)
  const lines = Array.from({ length: 1000 }, () => randomLine(below))
  const records = lines.map(line => JSON.parse(line))
  const expected = rowsOf(new Intake({ peer: '', latenessMs: 0, now: () => 0 }).add(records))
  const pretty = records.map(record => JSON.stringify(record, null, 2))
  expect(rowsOf(parse(lines.join('\r\n'), 'jsonl', () => 1 + below(200)))).toEqual(expected)
  for (const content of [`[${lines.join()}]`, lines.join(''), pretty.join('\n'), JSON.stringify(records, null, 1)]) {
    expect(rowsOf(parse(content, 'json', () => 1 + below(200)))).toEqual(expected)
  }
})

test('the scanner refuses just the damaged lines that JSON.parse refuses', () => {
  const below = dice(4)
  for (let round = 0; round < 1500; round++) {
    const line = randomLine(below)
    const cut = 1 + below(line.length - 1)
    const damaged = line.slice(0, cut) + '{}[]",:\\.-e0 '.charAt(below(16)) + line.slice(cut + below(2))
    const frames = parse(`${line}\n${damaged}\n${line}`, 'jsonl')
    expect(rowsOf(frames).length, damaged).toBe(isObject(damaged) ? 3 : 2)
  }
})

test('long integers and nanoseconds are exact', () => {
  const frames = parse('{"ts":1767225600999999999,"id":-9007199254740993,"ids":[9007199254740993],"x":1.0}')
  expect(rowsOf(frames)).toEqual([{ ts: 1767225600999, id: -9007199254740993n, ids: '[9007199254740993]', x: 1 }])
  expect(typesOf(frames)).toEqual({ ts: 'TIMESTAMP', id: 'BIGINT', ids: 'JSON', x: 'DOUBLE' })
})

test.each([
  ['a bad first line', '[INFO] starting, please wait\n{"v":1}\n{"v":2}', 1],
  ['a comment', '// saved today\n[\n {\n "v": 1\n },\n {\n "v": 2\n }\n]', 1],
  ['a cut first line', '{"v":\n{"v":1}\n{"v":2}\n', 1],
  ['a huge first line', `${'x'.repeat(3 << 20)}\n{"v":1}\n{"v":2}`, 1],
  ['a huge row', `{"v":1}\n\n{"v":"${'x'.repeat(3 << 20)}"}\n{"v":2}`, 3],
  ['a deep row', `{"v":1}\n{"v":${'['.repeat(100_000)}\n{"v":2}`, 2],
  ['a deep object', `{"v":1}\n${'{"a":'.repeat(100_000)}\n{"v":2}`, 2],
  ['a huge element', `[{"v":1},{"v":"${'}'.repeat(3 << 20)}"},{"v":2}]`, 1],
  ['an element that is no object', '[{"v":1},\n"text",\n{"v":2}]', 2],
  ['a lost brace', '[\n  {"v":1},\n  {"v":\n  {"v":2}\n]', 3],
  ['a cut end', '{\n "v": 1\n}\n{\n "v": 2\n}\n{\n "v"', 7],
])('%s is skipped and reported', (_, content, line) => {
  for (const chunkSize of [Infinity, 50_000]) {
    const frames = parse(content, undefined, () => chunkSize)
    expect(rowsOf(frames)).toEqual([{ v: 1 }, { v: 2 }])
    expect(messagesOf(frames)).toEqual([expect.stringMatching(`^rejected line ${line}: `)])
    expect(reportsOf(frames)[0].message.length).toBeLessThan(200)
  }
})

const listOf = (count: number, record: (n: number) => object): string[] =>
  Array.from({ length: count }, (_, n) => JSON.stringify(record(n)))

test.each([0, 3, 20_000])('a GeoJSON collection gives its %i features in every layout', count => {
  const features = listOf(count, n => ({ type: 'Feature', properties: { n }, geometry: { coordinates: [n, 0] } }))
  const byLine = `{"type":"FeatureCollection","about":{"features":[{}]},"features":[${features.join(',\n')}],"bbox":[0,1]}`
  const sorted = `{"features":[${features.join()}],"links":[{"n":1}],"type":"FeatureCollection"}`
  for (const content of [byLine, sorted, JSON.stringify(JSON.parse(byLine), null, 2)]) {
    const frames = parse(`${content}\n${content}`, undefined, () => 50_000)
    const numbers = features.map((_, n) => n)
    expect(rowsOf(frames).map(row => row['properties.n'])).toEqual([...numbers, ...numbers])
    expect(messagesOf(frames)).toEqual([])
  }
})

test('a row with features of another kind stays a row', () => {
  expect(rowsOf(parse('{"id":1,"features":[{"on":true}]}\n'))).toEqual([{ id: 1, features: '[{"on":true}]' }])
})

test.each([',', ',\n'])(
  'a large document with two arrays of records joined by %j is refused whole, with the remedy',
  glue => {
    const content = `{"tags":[{"a":1}],"items":[${listOf(30_000, n => ({ n, text: 'x'.repeat(40) })).join(glue)}]}`
    for (const chunkSize of [Infinity, 50_000]) {
      const frames = parse(content, undefined, () => chunkSize)
      expect(rowsOf(frames)).toEqual([])
      expect(messagesOf(frames)).toEqual([expect.stringContaining('--records tags or --records items')])
    }
  },
)

const wrap = (items: object[]): object => ({
  total: 2,
  note: '"hits":[{',
  data: { tags: ['a'], hits: items, more: {} },
})

test.each([0, 2])('a document too large for a row gives the records of its only array, indented by %i', indent => {
  const items = Array.from({ length: 12_000 }, (_, n) => ({ n, text: 'x'.repeat(90) }))
  const frames = parse(JSON.stringify(wrap(items), null, indent), undefined, () => 300_000)
  expect([rowsOf(frames), messagesOf(frames)]).toEqual([items, []])
})

test('a small document is one row, with a hint, unless --records or --time points into it', async () => {
  const items = [{ at: 1000 }, { at: 2000 }]
  const path = scratchFile(JSON.stringify(wrap(items)))
  expect(rowsOf(await readInput({ path }))).toMatchObject([{ total: 2, 'data.hits': JSON.stringify(items) }])
  expect(await warningsOf({ path })).toEqual([expect.stringContaining('--records data.hits')])
  expect(rowsOf(await readInput({ path, records: '.data.hits[]' }))).toEqual(items)
  expect(rowsOf(await readInput({ path, time: 'at' }))).toEqual([{ at: 1e6 }, { at: 2e6 }])
  expect(rowsOf(await readInput({ path, time: 'total' }))).toHaveLength(1)
})

test('--records takes the records of each page, and reports one that has none', () => {
  const pages = [wrap([{ n: 1 }]), wrap([]), { error: 'busy' }, wrap([{ n: 2 }, { n: 3 }])]
  const frames = parse(pages.map(page => JSON.stringify(page)).join('\n'), jsonRecords('data.hits'), () => 7)
  expect(rowsOf(frames)).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }])
  expect(messagesOf(frames)).toEqual([expect.stringContaining('line 3: it has no array')])
})

test.each(['{"a":[{"n":1}],{"n":2}]}', '{"a":[{"n":1},{"n":2},'])('a broken document is reported: %s', content => {
  const frames = parse(content, jsonRecords('a'))
  expect(messagesOf(frames)).not.toEqual([])
  expect(rowsOf(frames)[0]).toEqual({ n: 1 })
})
