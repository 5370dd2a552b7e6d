import type { Query, Table } from './ast.ts'
import { parseStatement } from './parse-query.ts'
import { sameName } from './relation.ts'

/** The streams that a query reads, as it writes them. Its tables are none. */
export function streamsOf(sql: string, tables: readonly { readonly name: string }[] = []): string[] {
  return [
    ...new Set(
      inQuery(
        parseStatement(sql).query,
        tables.map(({ name }) => name),
      ),
    ),
  ]
}

function inQuery(query: Query, defined: readonly string[]): string[] {
  if (query.kind === 'select') return inTable(query.from, defined)
  if (query.kind === 'union') return query.parts.flatMap(part => inQuery(part, defined))
  const inScope = [...defined]
  const streams: string[] = []
  for (const definition of query.definitions) {
    streams.push(...inQuery(definition.query, inScope))
    inScope.push(definition.name.text)
  }
  return [...streams, ...inQuery(query.body, inScope)]
}

function inTable(table: Table, defined: readonly string[]): string[] {
  if (table.kind === 'subquery') return inQuery(table.query, defined)
  if (table.kind === 'join') return [...inTable(table.left, defined), ...inTable(table.right, defined)]
  if ('input' in table) return inTable(table.input, defined)
  return defined.some(name => sameName(name, table.name.text)) ? [] : [table.name.text]
}
