import { expect } from 'vitest'
import type { Row } from './duckdb.ts'

/** What a reader holds once it has applied these. Each retraction must be of a row that it has. */
export function applied(revisions: readonly Row[], context = ''): Row[] {
  const textOf = (row: Row) => JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? `${value}` : value))
  const held = new Map<string, Row[]>()
  for (const { _op, ...row } of revisions) {
    const equals = held.get(textOf(row)) ?? []
    held.set(textOf(row), equals)
    if (_op === 'insert') equals.push(row)
    else expect([_op, equals.pop()], context).toEqual(['retract', row])
  }
  return [...held.values()].flat()
}
