import { expect, test } from 'vitest'
import { XFlowError } from '../../src/data/errors.ts'
import type { Schema } from '../../src/data/schema.ts'
import { columnsRead, narrow, type Profile, parseProfile } from '../../src/engine/index.ts'
import { frameOf, reportsOf, rowsOf, runFrames, start } from './harness.ts'

const SCHEMA: Schema = [
  { name: 'status', type: 'BIGINT' },
  { name: 'path', type: 'VARCHAR' },
]
const FRAME = frameOf(SCHEMA, [
  { status: 200, path: '/' },
  { status: 404, path: '/a' },
  { status: 500, path: '/b' },
])
const profileOf = (sql: string): Profile => start(sql, SCHEMA).scans[0].profile
const ERRORS = profileOf('SELECT path FROM s WHERE status >= 500')

test('a shared predicate is applied once, and its columns stay behind', () => {
  const narrowed = narrow({ ...FRAME, schema: SCHEMA }, [ERRORS, parseProfile(structuredClone(ERRORS))])
  expect(rowsOf([narrowed])).toEqual([{ path: '/b' }])
  expect(narrowed.schema).toBeUndefined()
  expect(narrow(narrowed, [ERRORS])).toBe(narrowed)
  expect(columnsRead([ERRORS])).toEqual(new Set(['path', 'status']))
})

test('a link carries what any profile wants', () => {
  const narrowed = narrow(FRAME, [ERRORS, profileOf('SELECT count(*) FROM s WHERE status = 404')])
  expect(rowsOf([narrowed]).map(({ status }) => status)).toEqual([404, 500])
  expect(narrowed.satisfies).toBeUndefined()
  expect(narrow(FRAME, [ERRORS, profileOf('SELECT path FROM s')])).toBe(FRAME)
})

test('a predicate that fails upstream is left to its subscriber to report', () => {
  const sql = 'SELECT status FROM s WHERE path::INT > 0'
  expect(reportsOf(runFrames(sql, SCHEMA, [narrow(FRAME, [profileOf(sql)])]))).toEqual([
    "3 nulled: cannot convert '/' to BIGINT",
  ])
})

const nested = (depth: number): unknown =>
  Array.from({ length: depth }).reduce(
    arg => ({ op: 'call', type: 'BOOLEAN', name: 'not', args: [arg] }),
    ERRORS.predicate,
  )

test.each<[string, unknown]>([
  ['nothing', null],
  ['an unknown type', { columns: [{ name: 'a', type: 'BLOB' }] }],
  ['too many columns', { columns: new Array(100_000).fill({ name: 'a', type: 'BIGINT' }) }],
  ['a predicate that is no condition', { columns: [], predicate: { op: 'time', type: 'TIMESTAMP' } }],
  ['an unknown function', { columns: [], predicate: { op: 'call', type: 'BOOLEAN', name: 'constructor', args: [] } }],
  ['wrong arguments', { columns: [], predicate: { ...ERRORS.predicate, name: 'like' } }],
  ['too many levels', { columns: [], predicate: nested(100_000) }],
])('a profile with %s is refused', (_, value) => {
  expect(() => parseProfile(value)).toThrow(XFlowError)
})
