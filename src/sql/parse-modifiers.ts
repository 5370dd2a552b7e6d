// The words in and after a call that make it more than a function of one row.
import { LABEL_LENGTH_MAX, type Modifiers, type Node, type Sorting } from './ast.ts'
import { parseExpression } from './parse-expression.ts'
import type { Tokens } from './tokens.ts'

export function parseSortings(tokens: Tokens): Sorting[] {
  return tokens.list(() => {
    const node = parseExpression(tokens)
    const isDescending = !tokens.accept('asc') && tokens.accept('desc')
    const nullsFirst = !tokens.accept('nulls', 'last') && tokens.accept('nulls', 'first')
    return { node, isDescending, nullsFirst }
  })
}

export function orderLabel(sortings: readonly Sorting[]): string {
  const labels = sortings.map(
    ({ node, isDescending, nullsFirst }) =>
      `${node.label}${isDescending ? ' DESC' : ''}${nullsFirst ? ' NULLS FIRST' : ''}`,
  )
  return `ORDER BY ${labels.join(', ')}`
}

/** FILTER and OVER, if they follow. */
export function withSuffixes(tokens: Tokens, node: Node): Node {
  if (node.kind !== 'call') return node
  let call = node
  const add = (modifiers: Modifiers, label: string): void => {
    tokens.expect(')')
    call = { ...call, ...modifiers, label: `${call.label} ${label}`.slice(0, LABEL_LENGTH_MAX) }
  }
  if (tokens.accept('filter', '(')) {
    tokens.accept('where')
    const filter = parseExpression(tokens)
    add({ filter }, `FILTER (WHERE ${filter.label})`)
  }
  if (!tokens.accept('over')) return call
  tokens.expect('(')
  const partitionBy = tokens.accept('partition', 'by') ? tokens.list(() => parseExpression(tokens)) : []
  const orderBy = tokens.accept('order', 'by') ? parseSortings(tokens) : []
  if (['rows', 'range', 'groups'].some(word => tokens.sees(word)))
    throw tokens.error('Frames are not supported. For a moving aggregate, use HOP or ROWS in FROM.')
  const parts = [
    ...(partitionBy.length > 0 ? [`PARTITION BY ${partitionBy.map(({ label }) => label).join(', ')}`] : []),
    ...(orderBy.length > 0 ? [orderLabel(orderBy)] : []),
  ]
  add({ over: { partitionBy, orderBy } }, `OVER (${parts.join(' ')})`)
  return call
}
