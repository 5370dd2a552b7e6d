import { DuckDBInstance } from '@duckdb/node-api'
import { expect, test } from 'vitest'
import { dice, messagesOf, rowsOf, T0, typesOf } from '../ingest/support.ts'
import { parse, readInput, scratchFile, warningsOf } from './support.ts'

const CLEAN = 'time,city,load\n2026-01-01 00:00:01,Zürich €,1.5\n2026-01-01 00:00:02,Köln,1250\n'
const ROWS = [
  { time: T0 + 1000, city: 'Zürich €', load: 1.5 },
  { time: T0 + 2000, city: 'Köln', load: 1250 },
]
const GERMAN = CLEAN.replaceAll(',', ';').replace('1.5', '1,5').replace('1250', '1.250')

test.each<[string, string | Buffer]>([
  ['no last line feed', CLEAN.trimEnd()],
  ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
  ['UTF-16 with tabs', Buffer.from(`\ufeff${CLEAN.replaceAll(',', '\t')}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(CLEAN, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(CLEAN.replace('€', '\x80'), 'latin1')],
  ['UTF-8 and Windows-1252 in one cell', Buffer.from(CLEAN.replace('ü', '\xc3\xbc').replace('€', '\x80'), 'latin1')],
  ['bare returns', CLEAN.replaceAll('\n', '\r')],
  ['semicolons and decimal commas', GERMAN],
  ['a separator line', `sep=;\n${GERMAN}`],
  ['a title and blank rows', `Load report, January\n\n${CLEAN}\n,,\n`],
  ['a padded title', `Load report,,\n,,\n${CLEAN}`],
  ['headings over its header', `Where and when,,Values\n${CLEAN}`],
  ['padding', CLEAN.replaceAll(',', ' , ')],
  ['trailing separators', CLEAN.replaceAll('\n', ',,\n')],
  ['quotes everywhere', CLEAN.replace(/[^,\n]+/g, '"$&"')],
  ['a repeated header', CLEAN.replace('1.5\n', '1.5\ntime,city,load\n')],
])('a table with %s reads as the clean one', (_, content) => {
  const frames = parse(content)
  expect(rowsOf(frames)).toEqual(ROWS)
  expect(messagesOf(frames)).toEqual([])
  const byteByByte = parse(content, undefined, () => 1)
  expect(rowsOf(byteByByte)).toEqual(ROWS)
})

test('random quoted text reads as in DuckDB, wherever the chunks are cut', async () => {
  const below = dice(7)
  const text = (): string => Array.from({ length: 1 + below(6) }, () => 'ab;,"\né '[below(8)]).join('')
  const lines = Array.from({ length: 500 }, (_, n) => `${n},"x${text().replaceAll('"', '""')}",${below(999) / 8}\n`)
  const content = `n,note,x\n${lines.join('')}`
  const duckdb = await (await DuckDBInstance.create()).connect()
  const answer = await duckdb.runAndReadAll(`SELECT n::INT AS n, note, x FROM read_csv('${scratchFile(content)}')`)
  expect(rowsOf(parse(content, undefined, () => 1 + below(40)))).toEqual(answer.getRowObjectsJS())
})

test('types come from the cells, and text keeps its spelling', () => {
  const frames = parse(
    'zip,version,ok,n,id,n\n12345,1.10,TRUE,n/a,9007199254740993,\n01234,beta,false,3,1,\n9,rc,,4,2,\n',
  )
  expect(typesOf(frames)).toEqual({
    zip: 'VARCHAR',
    version: 'VARCHAR',
    ok: 'BOOLEAN',
    n: 'BIGINT',
    id: 'BIGINT',
    n_1: 'NULL',
  })
  expect(rowsOf(frames).slice(0, 2)).toEqual([
    { zip: '12345', version: '1.10', ok: 1, id: 9007199254740993n },
    { zip: '01234', version: 'beta', ok: 0, n: 3, id: 1 },
  ])
})

test('a table with no header loses no row', () => {
  expect(rowsOf(parse('1,a\n2,b\n'))).toEqual([
    { column0: 1, column1: 'a' },
    { column0: 2, column1: 'b' },
  ])
  expect(rowsOf(parse('GET,200\nPUT,404\n')).map(row => row.column0)).toEqual(['GET', 'PUT'])
  expect(rowsOf(parse('city,2025\nLima,7\n'))).toEqual([{ city: 'Lima', 2025: 7 }])
})

test('ragged rows and a lost quote cost only their own lines', () => {
  const frames = parse('n,note\n1,"two\nlines"\n2\n3,a,b\n4,"open\n5,"fine"\n6,5" disk\n7,x\n8,x\n9,x\n')
  expect(rowsOf(frames).map(row => row.n)).toEqual([1, 5, 6, 7, 8, 9])
  expect(messagesOf(frames).map(message => /line \d+/.exec(message)?.[0])).toEqual(['line 4', 'line 5', 'line 6'])
})

test.each([
  '2026-01-01 00:00:0#,123 INFO started worker #',
  '[2026-01-01 00:00:0#,123] ready',
  '2026-01-01T00:00:0#Z served, #',
  'Jan  1 00:00:0# the job is done, #, ok',
  'INFO started, worker #',
])('a plain log is no table, unless it is said to be: %s', line => {
  const content = [1, 2, 3].map(n => `${line.replaceAll('#', String(n))}\n`).join('')
  expect(() => parse(content)).toThrow(/no known format.*--format/)
  expect(rowsOf(parse(content, 'csv'))).not.toEqual([])
})

test.each(['2026-01-01 00:00:01,200,a b c', '00:00:01,1,x', 'at,n\nJan 1 00:00:01,1', '1,INFO started'])(
  'a table of log entries is still one: %j',
  lines => expect(rowsOf(parse(`${lines}\n${lines.split('\n').at(-1)}\n`))).toHaveLength(2),
)

test('a number that either decimal mark would fit is warned of, until --decimal settles it', async () => {
  const path = scratchFile('site;v\na;1.250\nb;7\n')
  expect(await warningsOf({ path })).toEqual([expect.stringMatching(/'1.250' are ambiguous.*--decimal/)])
  expect(await warningsOf({ path, decimalMark: ',' })).toEqual([])
  expect(rowsOf(await readInput({ path, decimalMark: ',' }))[0].v).toBe(1250)
  expect(rowsOf(await readInput({ path: scratchFile('site,v\na,"1,250"\nb,7'), decimalMark: '.' }))[0].v).toBe(1250)
  expect(await warningsOf({ path: scratchFile('site;v\na;1.250\nb;0.5\n') })).toEqual([])
})

test('a date with a short year is read only where its order is beyond doubt', async () => {
  const dates = async (cells: string, dateOrder?: 'dmy'): Promise<unknown[]> =>
    rowsOf(await readInput({ path: scratchFile(`v,date\n${cells}`), dateOrder })).map(({ date }) => date)
  expect(await dates('1,1/2/26\n1,1/13/26 0:01')).toEqual([Date.UTC(2026, 0, 2), Date.UTC(2026, 0, 13, 0, 1)])
  await expect(dates('1,14.03.26')).rejects.toThrow(/ambiguous.*--date-order/)
  expect(await dates('1,14.03.26', 'dmy')).toEqual([Date.UTC(2026, 2, 14)])
  expect(await dates('1,2026-01-01T01:00:00+01:00[Europe/Paris]\n1,2026-01-01 00:00:00 +0000 UTC m=+0.1')).toEqual([
    T0,
    T0,
  ])
})
