import { expect, test } from 'vitest'
import { patternFormat } from '../../src/connectors/formats/pattern.ts'
import { messagesOf, rowsOf, T0 } from '../ingest/support.ts'
import { parse, readInput, scratchFile, warningsOf } from './support.ts'

test('logfmt has quoted, bare, empty and missing values', () => {
  const frames = parse(
    [
      String.raw`ts=2026-01-01T00:00:01Z msg="a \"b\", c\n\u00e9" ms=1.5 url=/?a=b ids=1,5 cached err= dir="C:\x"`,
      'panic: out of memory',
      '\x1b[36mts\x1b[0m=2026-01-01T00:00:02Z\tms="12" err=null msg=""\r',
      'ts=2026-01-01T00:00:03Z msg="cut',
    ].join('\n'),
  )
  expect(rowsOf(frames)).toEqual([
    { ts: T0 + 1000, msg: 'a "b", c\né', ms: 1.5, url: '/?a=b', ids: '1,5', cached: 1, dir: 'C:\\x' },
    { ts: T0 + 2000, ms: 12, msg: '' },
  ])
  expect(messagesOf(frames)).toEqual([expect.stringContaining('line 2'), expect.stringContaining('line 4')])
})

test('logfmt heeds a decimal comma that is asked for', async () => {
  const path = scratchFile('ms=1,5 ids=a,b\nms=1.234,5 ids=c\n')
  expect(rowsOf(await readInput({ path, decimalMark: ',' })).map(({ ms }) => ms)).toEqual([1.5, 1234.5])
})

test('a table with pairs in its cells stays a table', () => {
  expect(rowsOf(parse('tags,n\na=1 b=2,3\na=2 b=2,4\n'))[0]).toEqual({ tags: 'a=1 b=2', n: 3 })
})

test("a pattern reads nginx's error log, which is not taken for a table", () => {
  const log = [
    '2026/01/01 00:00:01 [error] 7#7: *3 open() "/x" failed (2: No such file), client: 10.0.0.1, server: _',
    '2026/01/01 00:00:02 [notice] 1#1: signal process started',
    '  at the second line of a message',
  ].join('\n')
  const pattern = String.raw`^(?<time>\S+ \S+) \[(?P<level>\w+)\] (?<pid>\d+)#\d+: .*?(?:, client: (?<client>[^,]+)|$)`
  expect(() => parse(log)).toThrow(/--pattern/)
  const frames = parse(log, patternFormat(pattern))
  expect(rowsOf(frames)).toEqual([
    { time: T0 + 1000, level: 'error', pid: 7, client: '10.0.0.1' },
    { time: T0 + 2000, level: 'notice', pid: 1 },
  ])
  expect(messagesOf(frames)).toEqual([expect.stringContaining('line 3: it does not match')])
})

test('a pattern that would backtrack for ever does not', () => {
  expect(rowsOf(parse(`${'a'.repeat(5000)}!\naa\n`, patternFormat('^(?<v>(a+)+)$')))).toEqual([{ v: 'aa' }])
})

test.each([
  ['Windows-1251', '\xcc\xee\xf1\xea\xe2\xe0', 1],
  ['GBK', 'Z\xa8\xb9rich \xbd\xa2\xb7\xe0\xbe\xa2\xb5\xab', 1],
  ['Windows-1252', 'informa\xe7\xf5es Gr\xf6\xdfe', 0],
])('text in %s is warned of only if it cannot be what it is read as', async (_, word, count) => {
  const warnings = await warningsOf({ path: scratchFile(Buffer.from(`n,v\n1,${word}\n`, 'latin1')) })
  expect(warnings).toEqual(Array(count).fill(expect.stringContaining('iconv')))
})

test.each([
  ['windows-1251', 0],
  ['utf-8', 1],
])('a feed in Windows-1251 that declares %s has %i warnings', async (charset, count) => {
  const text = `<?xml version="1.0" encoding="${charset}"?><rss><item><title>\xcc\xee\xf1\xea\xe2\xe0</title></item></rss>`
  expect(await warningsOf({ path: scratchFile(Buffer.from(text, 'latin1')) })).toHaveLength(count)
})
