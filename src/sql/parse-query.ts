import type { Alias, Definition, Name, Node, Query, Select, SelectItem, Star, Statement, Table } from './ast.ts'
import { parseExpression } from './parse-expression.ts'
import { Tokens } from './tokens.ts'

/** Words that end a select item or a table, and so are no alias unless AS comes first. */
const CLAUSE_WORDS = new Set('select from where group having union emit on using'.split(' '))
const LIST_ENDS = new Set('from where having union ) ;'.split(' '))

export function parseStatement(sql: string): Statement {
  const tokens = new Tokens(sql)
  const query = parseQuery(tokens)
  const emits = tokens.accept('emit')
  if (emits) tokens.expect('every')
  const emitEvery = emits ? parseExpression(tokens) : undefined
  while (tokens.sees(';')) tokens.next()
  if (tokens.peek().kind !== 'end') throw tokens.unexpected('the end of the query')
  return { query, emitEvery }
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

function parseParenthesized(tokens: Tokens): Query {
  tokens.expect('(')
  const query = parseQuery(tokens)
  if (tokens.sees('emit')) throw tokens.error('EMIT belongs at the end of the whole query.')
  tokens.expect(')')
  return query
}

function parseUnion(tokens: Tokens): Query {
  const { at } = tokens.peek()
  const parts: Query[] = []
  do parts.push(tokens.sees('(') ? parseParenthesized(tokens) : parseSelect(tokens))
  while (tokens.accept('union', 'all'))
  if (tokens.sees('union')) throw tokens.error('UNION without ALL is not supported. Use UNION ALL.')
  return parts.length === 1 ? parts[0] : { kind: 'union', at, parts }
}

function parseSelect(tokens: Tokens): Select {
  const { at } = tokens.peek()
  // As in DuckDB, FROM may come first, and SELECT * may then be left out.
  const leading = tokens.sees('from') ? parseFrom(tokens) : undefined
  const isStarImplied = leading !== undefined && !tokens.sees('select')
  const items: SelectItem[] = isStarImplied ? [{ kind: 'star', at, path: [], excluded: [] }] : parseItems(tokens)
  const from = leading ?? parseFrom(tokens)
  const where = tokens.accept('where') ? parseExpression(tokens) : undefined
  const groupBy = tokens.accept('group') ? parseGroupBy(tokens) : undefined
  const having = tokens.accept('having') ? parseExpression(tokens) : undefined
  return { kind: 'select', at, items, from, where, groupBy, having }
}

function parseItems(tokens: Tokens): SelectItem[] {
  tokens.expect('select')
  return clauseList(tokens, () => parseItem(tokens))
}

function parseFrom(tokens: Tokens): Table {
  tokens.expect('from')
  const table = parseTable(tokens)
  if (tokens.sees(',')) throw tokens.error('JOIN is not supported yet, and so neither is a list of tables.')
  return table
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

function parseAliasName(tokens: Tokens): Name | undefined {
  if (tokens.accept('as')) return tokens.peek().kind === 'string' ? tokens.next() : tokens.name('a name')
  return tokens.seesName() && !CLAUSE_WORDS.has(tokens.peek().key) && !tokens.seesUnsupported()
    ? tokens.next()
    : undefined
}

function parseColumnNames(tokens: Tokens): Name[] {
  if (!tokens.accept('(')) return []
  const names = tokens.list(() => tokens.name('a column name'))
  tokens.expect(')')
  return names
}

function parseTable(tokens: Tokens): Table {
  const table = parseBareTable(tokens)
  const name = parseAliasName(tokens)
  const alias: Alias | undefined = name && { name, columns: parseColumnNames(tokens) }
  return { ...table, alias }
}

function parseBareTable(tokens: Tokens): Table {
  if (tokens.sees('(')) return { kind: 'subquery', query: parseParenthesized(tokens) }
  if (CLAUSE_WORDS.has(tokens.peek().key)) throw tokens.unexpected('the name of a stream')
  if (tokens.peek().kind === 'string')
    throw tokens.error('FROM takes the name of a stream. To read a file, name it with --input NAME=FILE.')
  // Flink writes TABLE(TUMBLE(TABLE s, DESCRIPTOR(ts), …)).
  if (tokens.accept('table', '(')) {
    const table = tokens.nested(() => parseBareTable(tokens))
    tokens.expect(')')
    return table
  }
  const name = tokens.name('the name of a stream')
  if (tokens.sees('-') || tokens.sees('.'))
    throw tokens.error('A stream name with "-" or "." in it needs double quotes.', name.at)
  return tokens.accept('(') ? tokens.nested(() => parseWindow(tokens, name)) : { kind: 'named', name }
}

function parseWindow(tokens: Tokens, { text, at }: Name): Table {
  const name = text.toUpperCase()
  if (name === 'SESSION') throw tokens.error('SESSION windows are not supported yet.', at)
  if (name !== 'TUMBLE' && name !== 'HOP') throw tokens.error(`Unknown window "${text}". Use TUMBLE or HOP.`, at)
  if (tokens.sees('table') && tokens.seesName(1)) tokens.next()
  const input = parseBareTable(tokens)
  const args = tokens.accept(',') ? tokens.list(() => withoutDescriptor(parseExpression(tokens))) : []
  tokens.expect(')')
  const lengths = name === 'HOP' ? 2 : 1
  if (args.length !== lengths && args.length !== lengths + 1) {
    const form = name === 'HOP' ? 'a slide and a size' : 'a size'
    throw tokens.error(`${name} takes a stream, an optional time column, and ${form} such as INTERVAL '1 minute'.`, at)
  }
  const time = args.length > lengths ? args.shift() : undefined
  return { kind: 'window', at, input, time, slide: args[0], size: args[lengths - 1] }
}

function withoutDescriptor(node: Node): Node {
  return node.kind === 'call' && node.name === 'descriptor' && node.args.length === 1 ? node.args[0] : node
}
