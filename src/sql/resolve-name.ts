import { call, type Expr, literal } from '../engine/expression.ts'
import type { Planning } from './planning.ts'
import { type Binding, matching, membersOf, type Relation, sameName } from './relation.ts'

/** The column or nested field that a dotted name stands for, under the name that it has there. */
export function resolveName(
  planning: Planning,
  relation: Pick<Relation, 'name' | 'columns' | 'parts'>,
  path: readonly string[],
  at: number,
): Binding | undefined {
  function find(columns: readonly Binding[], [key, ...rest]: readonly string[]): Binding | undefined {
    const found = matching(columns, key)
    if (found.length > 1) {
      throw planning.error(
        at,
        `"${key}" could be ${found.map(({ name }) => `"${name}"`).join(' or ')}. Write it as one of them.`,
      )
    }
    const inner = found.length === 0 || rest.length === 0 ? found.at(0) : findInside(found[0].expr, rest)
    // A key may itself hold dots.
    return inner ?? (rest.length === 0 ? undefined : matching(columns, [key, ...rest].join('.')).at(0))
  }

  function findInside(expr: Expr, keys: readonly string[]): Binding | undefined {
    const members = membersOf(expr)
    if (members) return find(members, keys)
    if (expr.type !== 'JSON') return undefined
    if (planning.untyped.has(expr)) planning.needsWholeSchema = true
    const member = keys.reduce((json, key) => call('list_extract', [json, literal(key, 'VARCHAR')], 'JSON'), expr)
    return { name: keys[keys.length - 1], expr: member }
  }

  const part = path.length > 1 ? relation.parts?.find(({ name }) => sameName(name ?? '', path[0])) : undefined
  if (part !== undefined) return resolveName(planning, part, path, at)
  if (relation.parts && relation.columns.filter(({ name }) => sameName(name, path[0])).length > 1) {
    const choices = relation.parts.flatMap(({ name, columns }) =>
      name && matching(columns, path[0]).length > 0 ? `${name}.${path[0]}` : [],
    )
    throw planning.error(
      at,
      `"${path[0]}" is in more than one table. Write ${choices.join(' or ') || 'its table before it'}.`,
    )
  }
  const isQualified = path.length > 1 && relation.name !== undefined && sameName(relation.name, path[0])
  const readings = isQualified ? [path.slice(1), path] : [path]
  for (const keys of [...readings, ...readings.map(reading => reading.flatMap(key => key.split('.')))]) {
    const found = find(relation.columns, keys)
    if (found) return found
  }
  return undefined
}
