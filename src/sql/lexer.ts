import { XFlowError } from '../data/errors.ts'
import { QUERY_LENGTH_MAX } from '../data/limits.ts'
import { errorAt } from './errors.ts'

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'number' | 'parameter' | 'symbol' | 'end'
  /** Without quotes. */
  readonly text: string
  /** For a word or symbol, what it is matched by: its text in lower case. Otherwise empty. */
  readonly key: string
  readonly at: number
}

const BLANK = /\s+|--.*|\/\*[\s\S]*?\*\//y
const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['word', /[\p{L}_][\p{L}\p{M}\p{N}_$]*/uy],
  ['number', /(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy],
  ['parameter', /\$[\p{L}_][\p{L}\p{M}\p{N}_]*/uy],
  ['string', /'[^']*(?:''[^']*)*'(?!')/y],
  ['quoted', /"[^"]*(?:""[^"]*)*"(?!")/y],
  ['symbol', /->>|->|::|\|\||\*\*|\/\/|<<|>>|<=|>=|<>|!=|==|!~|\/(?!\*)|[-+*%^&|~<>=(),.;:[\]]/y],
]

const COMPLAINTS = new Map([
  ["'", 'This string has no closing quote.'],
  ['"', 'This name has no closing quote.'],
  ['/', 'This comment has no end.'],
  ['`', 'Names are quoted with double quotes, like "this".'],
  ...[...'‘’“”'].map(
    quote => [quote, `This quote is a curly one. Write 'text' and "name" with straight quotes.`] as const,
  ),
  ['$', 'A parameter has a name, like $limit.'],
  ['@', 'A name with "@" in it needs double quotes, like "@timestamp".'],
])

function matchAt(pattern: RegExp, sql: string, at: number): string | undefined {
  pattern.lastIndex = at
  return pattern.exec(sql)?.[0]
}

function tokenAt(sql: string, at: number): { token: Token; length: number } {
  for (const [kind, pattern] of PATTERNS) {
    const source = matchAt(pattern, sql, at)
    if (source === undefined) continue
    const isQuoted = kind === 'string' || kind === 'quoted'
    const text = isQuoted ? source.slice(1, -1).replaceAll(source[0].repeat(2), source[0]) : source
    return {
      token: { kind, text, key: isQuoted || kind === 'number' ? '' : text.toLowerCase(), at },
      length: source.length,
    }
  }
  const [character] = sql.slice(at, at + 2)
  throw errorAt(sql, at, COMPLAINTS.get(character) ?? `Unexpected character ${JSON.stringify(character)}.`)
}

export function tokenize(sql: string): Token[] {
  if (sql.length > QUERY_LENGTH_MAX) {
    throw new XFlowError('query', `The query has ${sql.length} characters; the limit is ${QUERY_LENGTH_MAX}.`)
  }
  const tokens: Token[] = []
  for (let at = 0; at < sql.length; ) {
    const blank = matchAt(BLANK, sql, at)
    const { token, length } = blank === undefined ? tokenAt(sql, at) : { token: undefined, length: blank.length }
    if (token) tokens.push(token)
    at += length
  }
  return [...tokens, { kind: 'end', text: '', key: '', at: sql.trimEnd().length }]
}
