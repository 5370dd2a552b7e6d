import { NESTING_DEPTH_MAX } from '../data/limits.ts'
import { type Alias, type JoinTable, type Name, type Node, type Table, WINDOW_SHAPES } from './ast.ts'
import { parseExpression } from './parse-expression.ts'
import { parseParenthesized } from './parse-query.ts'
import type { Tokens } from './tokens.ts'

/** Words that end a select item or a table, and so are no alias unless AS comes first. */
const CLAUSE_WORDS = new Set('select from where group having union emit on using'.split(' '))
const LATER_WORDS = new Set('qualify order limit offset distinct join inner left cross asof over filter'.split(' '))

const JOINS: readonly (readonly [string, JoinTable['mode']])[] = [
  ['join', 'inner'],
  ['inner join', 'inner'],
  ['cross join', 'inner'],
  [',', 'inner'],
  ['left join', 'left'],
  ['left outer join', 'left'],
  ['semi join', 'semi'],
  ['left semi join', 'semi'],
  ['anti join', 'anti'],
  ['left anti join', 'anti'],
  ['asof join', 'asof'],
  ['asof left join', 'asof left'],
  ['left asof join', 'asof left'],
  ['resample join', 'resample'],
]

export function parseFrom(tokens: Tokens): Table {
  tokens.expect('from')
  let table = parseTable(tokens)
  for (let count = 0; ; count++) {
    const { at } = tokens.peek()
    const [words, mode] = JOINS.find(([words]) => tokens.accept(...words.split(' '))) ?? []
    if (words === undefined || mode === undefined) return table
    if (count === NESTING_DEPTH_MAX) throw tokens.error(`A query may join at most ${NESTING_DEPTH_MAX} tables.`, at)
    const isBare = words === ',' || words === 'cross join'
    table =
      isBare && tokens.accept('unnest', '(')
        ? parseUnnest(tokens, table, at)
        : parseJoin(tokens, { kind: 'join', at, mode, left: table }, isBare)
  }
}

export function parseAliasName(tokens: Tokens): Name | undefined {
  if (tokens.accept('as')) return tokens.peek().kind === 'string' ? tokens.next() : tokens.name('a name')
  const { key } = tokens.peek()
  const beginsClause =
    tokens.sees('within', 'interval') ||
    JOINS.some(([words]) => words.endsWith(' join') && tokens.sees(...words.split(' ')))
  const isTaken = CLAUSE_WORDS.has(key) || LATER_WORDS.has(key) || tokens.seesUnsupported() || beginsClause
  return tokens.seesName() && !isTaken ? tokens.next() : undefined
}

export function parseColumnNames(tokens: Tokens): Name[] {
  if (!tokens.accept('(')) return []
  const names = tokens.list(() => tokens.name('a column name'))
  tokens.expect(')')
  return names
}

function parseJoin(tokens: Tokens, start: Omit<JoinTable, 'right'>, isBare: boolean): Table {
  const join = { ...start, right: parseTable(tokens) }
  if (isBare) return join
  if (tokens.sees('using', '(')) {
    tokens.next()
    return { ...join, using: parseColumnNames(tokens) }
  }
  tokens.expect('on')
  return { ...join, on: parseExpression(tokens) }
}

function parseUnnest(tokens: Tokens, input: Table, at: number): Table {
  const list = parseExpression(tokens)
  tokens.expect(')')
  return { kind: 'unnest', at, input, list, as: parseAlias(tokens) }
}

function parseAlias(tokens: Tokens): Alias | undefined {
  const name = parseAliasName(tokens)
  return name && { name, columns: parseColumnNames(tokens) }
}

function parseTable(tokens: Tokens): Table {
  return { ...parseBareTable(tokens), alias: parseAlias(tokens) }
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
  let name = tokens.name('the name of a stream')
  while (tokens.accept('.')) name = { ...name, text: `${name.text}.${tokens.name('the rest of the name').text}` }
  if (tokens.sees('-')) throw tokens.error('A stream name with "-" in it needs double quotes.', name.at)
  return tokens.accept('(') ? tokens.nested(() => parseTableFunction(tokens, name)) : { kind: 'named', name }
}

function parseTableFunction(tokens: Tokens, { text, at }: Name): Table {
  if (text.toLowerCase() === 'unnest')
    throw tokens.error('UNNEST follows its stream and a comma, as in FROM s, UNNEST(tags) AS t(tag).', at)
  const shape = WINDOW_SHAPES.find(known => known === text.toUpperCase())
  if (tokens.sees('table') && tokens.seesName(1)) tokens.next()
  const input = parseBareTable(tokens)
  const keys = shape === undefined && tokens.accept('partition', 'by') ? parseKeys(tokens) : []
  const args = tokens.accept(',') ? tokens.list(() => withoutDescriptor(parseExpression(tokens))) : []
  const slack = shape && tokens.accept('slack') ? parseExpression(tokens) : undefined
  tokens.expect(')')
  if (shape === undefined) return { kind: 'operator', at, name: text.toLowerCase(), input, keys, args }
  return { kind: 'window', at, shape, input, args, slack }
}

/** Several keys need parentheses, since arguments follow them. */
function parseKeys(tokens: Tokens): Node[] {
  if (!tokens.accept('(')) return [parseExpression(tokens)]
  const keys = tokens.list(() => parseExpression(tokens))
  tokens.expect(')')
  return keys
}

function withoutDescriptor(node: Node): Node {
  return node.kind === 'call' && node.name === 'descriptor' && node.args.length === 1 ? node.args[0] : node
}
