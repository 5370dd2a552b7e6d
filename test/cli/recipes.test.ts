// Runs each query of docs/recipes.md, and holds it to the result that is printed under it.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { runLocalQuery } from '../../cli/local-query.ts'
import { readTables } from '../../cli/tables.ts'
import { rowsOf } from '../../src/client/rows.ts'
import { openInput } from '../../src/connectors/index.ts'
import { planQuery, type Stream } from '../../src/sql/index.ts'

const page = readFileSync('docs/recipes.md', 'utf8')
const recipes = [...page.matchAll(/```sql\n([^`]+)```\n\n```csv\n([^`]+)```/g)].map(([, sql, csv]) => ({ sql, csv }))
const inputs = ['requests', 'deploys'].map(name => ({ name, options: { path: `examples/data/${name}.csv` } }))
const tables = await readTables([{ name: 'owners', path: 'examples/data/owners.csv' }])

const streams: Stream[] = []
for (const { name, options } of inputs)
  for await (const { frame } of (await openInput(options)).frames({ peer: 'local' }))
    if (frame.schema) streams.push({ name, schema: frame.schema })

test('every query has its result', () => {
  expect(recipes.length).toBe(page.split('```sql').length - 1)
})

test.each(recipes)('$sql', async ({ sql, csv }) => {
  expect(planQuery(sql, [...tables, ...streams], { bounded: false }).needsEnd).toBe(false)
  const { schema, frames } = await runLocalQuery({ sql, tables }, inputs)
  const lines: unknown[][] = [schema.map(({ name }) => name)]
  for await (const frame of frames) lines.push(...[...rowsOf(frame, schema)].map(Object.values))
  const textOf = (value: unknown) => (value instanceof Date ? value.toISOString() : value)
  expect(lines.map(line => `${line.map(textOf).join()}\n`).join('')).toBe(csv)
})
