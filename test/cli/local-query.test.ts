import { execFileSync } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { DuckDBInstance } from '@duckdb/node-api'
import { expect, test } from 'vitest'
import { type LocalInput, runLocalQuery } from '../../cli/local-query.ts'
import type { Frame } from '../../src/data/frame.ts'
import { jsonLines, scratchFile, scratchPath } from '../connectors/support.ts'
import { dice, messagesOf, rowsOf, T0 } from '../ingest/support.ts'
import { MAIN } from '../support/processes.ts'

const fileOf = (rows: readonly object[], name = 's'): LocalInput => ({
  name,
  options: { path: scratchFile(jsonLines(rows)) },
})
const many = (count: number, row: (n: number) => object): object[] => Array.from({ length: count }, (_, n) => row(n))

async function query(sql: string, ...inputs: LocalInput[]): Promise<Frame[]> {
  const frames: Frame[] = []
  for await (const frame of (await runLocalQuery({ sql }, inputs)).frames) frames.push(frame)
  return frames
}

const DRIFTING = [...many(10_000, () => ({ ts: T0, v: 2 })), { ts: T0, v: 'high' }, { ts: T0, v: 3.5, extra: 7 }]

test.each([
  ['few groups, in one pass', 60_000],
  ['so many groups that it starts again with a survey', 1],
])('windows over two disordered files equal DuckDB: %s', async (_, sizeMs) => {
  const below = dice(sizeMs)
  const inputs = [0, 1].map(() => fileOf(many(30_000, n => ({ ts: T0 + 50 * n + below(5000), v: below(100) }))))
  const frames = await query(
    `SELECT window_start AS t, sum(v) AS total FROM TUMBLE(s, INTERVAL '${sizeMs} milliseconds') GROUP BY window_start`,
    ...inputs,
  )
  const duckdb = await (await DuckDBInstance.create()).connect()
  const answer = await duckdb.runAndReadAll(
    `SELECT (ts - ts % ${sizeMs})::DOUBLE AS t, sum(v)::INT AS total
     FROM read_ndjson(${JSON.stringify(inputs.map(({ options }) => options.path))}) GROUP BY t ORDER BY t`,
  )
  expect(rowsOf(frames)).toEqual(answer.getRowObjectsJS())
})

test('late fields and types are found, and each stray is reported once', async () => {
  const frames = await query('SELECT sum(v) AS total, max(extra) AS top FROM s', fileOf(DRIFTING))
  expect(rowsOf(frames)).toEqual([{ total: 20_003.5, top: 7 }])
  expect(messagesOf(frames)).toEqual([expect.stringMatching(/line 10001.*high/)])
  const widened = await runLocalQuery({ sql: 'SELECT v FROM s' }, [fileOf(DRIFTING)])
  const whole = await runLocalQuery({ sql: 'SELECT * FROM s' }, [fileOf(DRIFTING)])
  expect(widened.schema).toEqual([{ name: 'v', type: 'DOUBLE' }])
  expect(whole.schema.map(field => field.name)).toEqual(['ts', 'v', 'extra'])
})

test.each([
  ['turns into an object', 'SELECT count(v) AS n FROM s', { v: { k: 1 } }, 10_001],
  ['gains a twin in another case', 'SELECT count(V) AS n FROM s', { V: 1 }, 1],
  ['takes the name of an alias', 'SELECT count(*) AS n FROM (SELECT v AS w FROM s WHERE w > 0)', { w: 1 }, 1],
])('a result does not depend on where in the file a field %s', async (_, sql, odd, n) => {
  const rows = [...many(10_000, () => ({ ts: T0, v: 2 })), { ts: T0, ...odd }]
  for (const ordered of [rows, rows.toReversed()]) expect(rowsOf(await query(sql, fileOf(ordered)))).toEqual([{ n }])
})

test('dates whose order shows late are all read', async () => {
  const input = fileOf([
    { date: '01/01/2025' },
    ...many(10_000, () => ({ date: '03/04/2025' })),
    { date: '13/04/2025' },
  ])
  const frames = await query('SELECT count(*) AS n FROM s', input)
  expect([rowsOf(frames), messagesOf(frames)]).toEqual([[{ n: 10_002 }], []])
})

test.skipIf(process.platform !== 'linux')('a pipe is read ahead for a field that appears late', async () => {
  const path = scratchPath()
  execFileSync('mkfifo', [path])
  const written = writeFile(path, jsonLines(DRIFTING))
  const frames = await query('SELECT max(extra) AS top, count(*) AS n FROM s', { name: 's', options: { path } })
  await written
  expect(rowsOf(frames)).toEqual([{ top: 7, n: 10_002 }])
})

test('an input that the query does not name is not read', async () => {
  const frames = await query("SELECT v, _peer = 'local' AS here FROM S", fileOf([{ v: 1 }]), fileOf([], 'empty'))
  expect(rowsOf(frames)).toEqual([{ v: 1, here: 1 }])
})

test('a wrong name is a wrong query', async () => {
  const input = fileOf([{ status: 1 }], 'access')
  await expect(query('SELECT statsu FROM access', input)).rejects.toThrow(/Did you mean "status"/)
  await expect(query('SELECT status FROM acess', input)).rejects.toThrow(/Did you mean "access"/)
})

test('--memory limits the windows that are open together, and not all those of a file', async () => {
  const input = fileOf(many(30_000, n => ({ ts: T0 + n, v: n })))
  const medians = async (size: string) => {
    const sql = `SELECT median(v) AS m FROM TUMBLE(s, '${size}') GROUP BY window_start`
    const frames: Frame[] = []
    for await (const frame of (await runLocalQuery({ sql, memoryBytes: 1 << 19 }, [input])).frames) frames.push(frame)
    return rowsOf(frames)
  }
  expect(await medians('1s')).toEqual(many(30, n => ({ m: 1000 * n + 499.5 })))
  await expect(medians('1h')).rejects.toThrow('raise --memory')
})

test('on live input, LIMIT waits for neither lateness nor the end', async () => {
  const { name, options } = fileOf([1, 3, 2, 4].map(v => ({ ts: T0, v })))
  const input = { name, options: { ...options, follow: true, latenessMs: 1e9, idleMs: 1e9 } }
  expect(rowsOf(await query('SELECT v FROM s LIMIT 2 OFFSET 1', input))).toEqual([{ v: 3 }, { v: 2 }])
})

test('the compiled fast paths fall back where Node may generate no code', () => {
  const path = scratchFile(jsonLines(many(1000, n => ({ ts: T0, n }))))
  const args = [MAIN, 'query', 'SELECT sum(2 * n + 1) AS total FROM s', '--input', `s=${path}`]
  const output = execFileSync(process.execPath, ['--disallow-code-generation-from-strings', ...args])
  expect(JSON.parse(String(output))).toEqual({ total: 1000 ** 2 })
})
