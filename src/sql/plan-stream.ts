import { nameOfPath, PEER_COLUMN, pathOfName } from '../data/schema.ts'
import { columnRef, EVENT_TIME, type Expr } from '../engine/expression.ts'
import type { Name } from './ast.ts'
import { unknownName } from './errors.ts'
import type { Planning } from './planning.ts'
import { type Binding, matching, objectOf, type Relation } from './relation.ts'

const HIDDEN: readonly Binding[] = [
  { name: '_time', expr: EVENT_TIME, isHidden: true },
  { name: PEER_COLUMN, expr: columnRef(PEER_COLUMN, 'VARCHAR'), isHidden: true },
]

interface Leaf {
  readonly path: readonly string[]
  readonly expr: Expr
}

/** A scan of a stream. It has no columns yet: `prune` gives it those that the plan turns out to use. */
export function planStream(planning: Planning, { text, at }: Name, definedNames: readonly string[]): Relation {
  const tables = matching(planning.tables, text)
  const found = tables.length > 0 ? tables : matching(planning.streams, text)
  if (found.length > 1)
    throw planning.error(at, `"${text}" could be ${found.map(({ name }) => `"${name}"`).join(' or ')}.`)
  if (found.length === 0) {
    throw planning.error(
      at,
      unknownName('stream', text, [...planning.streams.map(({ name }) => name), ...definedNames]),
    )
  }
  const [{ name, schema }] = found
  planning.spend(schema.length, at)
  // A field that has shown no value may turn out to be anything, and JSON can hold anything.
  const exprs = schema.map(field => columnRef(field.name, field.type === 'NULL' ? 'JSON' : field.type))
  for (const [i, field] of schema.entries()) if (field.type === 'NULL') planning.untyped.add(exprs[i])
  planning.times.learnFromStream(schema, exprs)
  const marks = new Set(schema.flatMap(field => (field.isMark ? field.name : [])))
  const columns = nested(exprs.map(expr => ({ path: pathOf(expr.name), expr }))).map(column =>
    marks.has(column.name) ? { ...column, isHidden: true } : column,
  )
  const hidden = HIDDEN.filter(each => tables.length === 0 && !columns.some(column => column.name === each.name))
  return {
    node: { kind: 'scan', stream: name, profile: { columns: [] } },
    columns: [...columns, ...hidden],
    name: text,
  }
}

/** The results of a query have names such as `sum(a.b)`, which are not paths. */
function pathOf(name: string): string[] {
  const path = pathOfName(name)
  return nameOfPath(path) === name && !/\([^)]*$/.test(path[0]) ? path : [name]
}

function nested(leaves: readonly Leaf[]): Binding[] {
  const byKey = new Map<string, Leaf[]>()
  for (const { path, expr } of leaves) {
    const siblings = byKey.get(path[0]) ?? []
    siblings.push({ path: path.slice(1), expr })
    byKey.set(path[0], siblings)
  }
  return [...byKey].map(([name, below]) => {
    const own = below.find(({ path }) => path.length === 0)?.expr
    const inner = below.filter(({ path }) => path.length > 0)
    return { name, expr: own && inner.length === 0 ? own : objectOf(nested(inner), own) }
  })
}
