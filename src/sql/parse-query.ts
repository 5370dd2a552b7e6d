import type { Arrangement, Definition, Node, Query, Select, SelectItem, Star, Statement } from './ast.ts'
import { parseExpression } from './parse-expression.ts'
import { parseAliasName, parseColumnNames, parseFrom } from './parse-from.ts'
import { parseSortings } from './parse-modifiers.ts'
import { Tokens } from './tokens.ts'

const LIST_ENDS = new Set('from where having union qualify order limit ) ;'.split(' '))

export function parseStatement(sql: string): Statement {
  const tokens = new Tokens(sql)
  const query = parseQuery(tokens)
  const emitEvery = tokens.accept('emit', 'every') ? parseExpression(tokens) : undefined
  const { at } = tokens.peek()
  const revises = tokens.accept('emit')
  if (revises && !tokens.accept('revisions')) throw tokens.unexpected(emitEvery ? 'REVISIONS' : 'EVERY or REVISIONS')
  const revisions = revises ? { at, within: tokens.accept('within') ? parseExpression(tokens) : undefined } : undefined
  while (tokens.sees(';')) tokens.next()
  if (tokens.peek().kind !== 'end') throw tokens.unexpected('the end of the query')
  return { query, emitEvery, revisions }
}

function parseQuery(tokens: Tokens): Query {
  return tokens.nested(() => {
    const { at } = tokens.peek()
    if (!tokens.accept('with')) return parseUnion(tokens)
    if (tokens.sees('recursive') && tokens.peek(1).key !== 'as') throw tokens.unexpected('a name')
    const definitions = tokens.list(() => parseDefinition(tokens))
    return { kind: 'with', at, definitions, body: parseUnion(tokens) }
  })
}

function parseDefinition(tokens: Tokens): Definition {
  const name = tokens.name('a name')
  const columns = parseColumnNames(tokens)
  tokens.expect('as')
  return { name, columns, query: parseParenthesized(tokens) }
}

export function parseParenthesized(tokens: Tokens): Query {
  tokens.expect('(')
  const query = parseQuery(tokens)
  if (tokens.sees('emit')) throw tokens.error('EMIT belongs at the end of the whole query.')
  tokens.expect(')')
  return query
}

function parseUnion(tokens: Tokens): Query {
  const { at } = tokens.peek()
  const parts: Query[] = []
  const isEnclosed = tokens.sees('(')
  do parts.push(tokens.sees('(') ? parseParenthesized(tokens) : parseSelect(tokens))
  while (tokens.accept('union', 'all'))
  if (tokens.sees('union'))
    throw tokens.error('UNION without ALL is not supported. Use UNION ALL, and SELECT DISTINCT around it.')
  const [first] = parts
  const query: Query = parts.length === 1 ? first : { kind: 'union', at, parts }
  const arrangement = parseArrangement(tokens)
  if (arrangement === undefined) return query
  if (query.kind === 'select' && !isEnclosed) return { ...query, ...arrangement }
  return { kind: 'select', at, items: [starAt(at)], from: { kind: 'subquery', query }, ...arrangement }
}

function parseArrangement(tokens: Tokens): Arrangement | undefined {
  const after = (word: string): Node | undefined => (tokens.accept(word) ? parseExpression(tokens) : undefined)
  const orderBy = tokens.accept('order', 'by') ? parseSortings(tokens) : undefined
  const [slack, limit, offset] = [orderBy && after('slack'), after('limit'), after('offset')]
  return orderBy || limit || offset ? { orderBy, slack, limit, offset } : undefined
}

function starAt(at: number): Star {
  return { kind: 'star', at, path: [], excluded: [] }
}

function parseSelect(tokens: Tokens): Select {
  const { at } = tokens.peek()
  // As in DuckDB, FROM may come first, and SELECT * may then be left out.
  const leading = tokens.sees('from') ? parseFrom(tokens) : undefined
  const isStarImplied = leading !== undefined && !tokens.sees('select')
  if (!isStarImplied) tokens.expect('select')
  const distinct = parseDistinct(tokens)
  const items = isStarImplied ? [starAt(at)] : clauseList(tokens, () => parseItem(tokens))
  const from = leading ?? parseFrom(tokens)
  const where = tokens.accept('where') ? parseExpression(tokens) : undefined
  const groupBy = tokens.accept('group') ? parseGroupBy(tokens) : undefined
  const fillAt = groupBy && tokens.sees('fill') ? tokens.next().at : undefined
  const having = tokens.accept('having') ? parseExpression(tokens) : undefined
  const qualify = tokens.accept('qualify') ? parseExpression(tokens) : undefined
  const within = tokens.accept('within') ? parseExpression(tokens) : undefined
  return { kind: 'select', at, distinct, items, from, where, groupBy, fillAt, having, qualify, within }
}

function parseDistinct(tokens: Tokens): Select['distinct'] {
  const { at } = tokens.peek()
  if (!tokens.accept('distinct')) return undefined
  if (!tokens.accept('on', '(')) return { at }
  const on = tokens.list(() => parseExpression(tokens))
  tokens.expect(')')
  return { at, on }
}

function parseGroupBy(tokens: Tokens): Select['groupBy'] {
  tokens.expect('by')
  if (tokens.sees('rollup', '(') || tokens.sees('cube', '(') || tokens.sees('grouping', 'sets'))
    throw tokens.error('Grouping sets are not supported. Use UNION ALL, with a GROUP BY in each part.')
  return tokens.accept('all') ? 'all' : clauseList(tokens, () => parseExpression(tokens))
}

/** The list of a clause, which may end in a comma. */
function clauseList<T>(tokens: Tokens, item: () => T): T[] {
  const isOver = (): boolean => tokens.peek().kind === 'end' || LIST_ENDS.has(tokens.peek().key)
  const items = [item()]
  while (tokens.accept(',') && !isOver()) items.push(item())
  return items
}

function parseItem(tokens: Tokens): SelectItem {
  let length = 0
  while (tokens.seesName(length) && tokens.peek(length + 1).key === '.') length += 2
  if (tokens.peek(length).key === '*') return parseStar(tokens)
  return { kind: 'expression', node: parseExpression(tokens), alias: parseAliasName(tokens)?.text }
}

function parseStar(tokens: Tokens): Star {
  const { at } = tokens.peek()
  const path: string[] = []
  while (!tokens.accept('*')) {
    path.push(tokens.next().text)
    tokens.expect('.')
  }
  if (!tokens.accept('exclude')) return { kind: 'star', at, path, excluded: [] }
  return { kind: 'star', at, path, excluded: tokens.sees('(') ? parseColumnNames(tokens) : [tokens.name('a column')] }
}
