// What operators work on: literals, names, calls and the forms with words of their own.

import { literal } from '../engine/expression.ts'
import { unitOf } from '../engine/functions/calendar.ts'
import { textOf } from '../engine/functions/cast.ts'
import { parseSpan } from '../engine/functions/time-text.ts'
import { integerCell } from '../engine/values.ts'
import { callNode, literalNode, type Node, type TypeName } from './ast.ts'
import { parseExpression, parseOperand } from './parse-expression.ts'
import { orderLabel, parseSortings, withSuffixes } from './parse-modifiers.ts'
import type { Tokens } from './tokens.ts'
import { typeLabel } from './types.ts'

/** The only words that need quotes to name a column. */
const RESERVED = new Set('select from where having union as and or not when then else distinct'.split(' '))
const TYPED_LITERALS = new Set(['timestamp', 'timestamptz', 'datetime', 'date'])
/** Keywords that are also functions. DuckDB quotes them in a column's name. */
const QUOTED_FUNCTIONS = new Set(
  'first last left right replace position nullif year quarter month week day hour minute second millisecond microsecond decade'.split(
    ' ',
  ),
)

const NULL = literal(null, 'NULL')
const labelsOf = (nodes: readonly Node[]): string => nodes.map(({ label }) => label).join(', ')
const textNode = (text: string, at: number): Node =>
  literalNode(literal(text, 'VARCHAR'), at, `'${text.replaceAll("'", "''")}'`)

export function parsePrimary(tokens: Tokens): Node {
  const { kind, key, text, at } = tokens.peek()
  if (kind === 'number') return numberNode(tokens.next().text.replaceAll('_', ''), at)
  if (kind === 'parameter') return { kind, name: tokens.next().key.slice(1), at, label: text }
  if (kind === 'string') return textNode(tokens.next().text, at)
  if (key === 'select' || (key === 'exists' && tokens.sees(key, '(')))
    throw tokens.error('A subquery is supported in FROM only.')
  if (tokens.accept('(')) return closed(tokens, parseExpression(tokens))
  if (!tokens.seesName() || RESERVED.has(key) || tokens.peek(1).key === 'by') throw tokens.unexpected('an expression')
  if (tokens.accept('null')) return literalNode(NULL, at, 'NULL')
  if (tokens.accept('true') || tokens.accept('false')) {
    return literalNode(literal(Number(key === 'true'), 'BOOLEAN'), at, `CAST('${key[0]}' AS BOOLEAN)`)
  }
  if (tokens.accept('case')) return parseCase(tokens, at)
  const following = tokens.peek(1)
  if (key === 'interval' && (following.kind === 'string' || following.kind === 'number' || following.key === '(')) {
    tokens.next()
    return parseInterval(tokens, at)
  }
  if (TYPED_LITERALS.has(key) && following.kind === 'string') {
    const type = parseTypeName(tokens)
    return castNode(tokens, parsePrimary(tokens), type, false)
  }
  if (following.key !== '(') return parseName(tokens)
  tokens.next()
  tokens.next()
  return withSuffixes(tokens, closed(tokens, parseCall(tokens, text.toLowerCase(), at)))
}

function closed(tokens: Tokens, node: Node): Node {
  tokens.expect(')')
  return node
}

function numberNode(text: string, at: number): Node {
  if (/^\d{1,31}$/.test(text)) return literalNode(literal(integerCell(BigInt(text)), 'BIGINT'), at)
  return literalNode(literal(Number(text), 'DOUBLE'), at, /e/i.test(text) ? textOf('DOUBLE', Number(text)) : text)
}

function parseName(tokens: Tokens): Node {
  const { kind, text, at } = tokens.next()
  const path = [text]
  while (tokens.sees('.') && tokens.seesName(1)) {
    tokens.next()
    path.push(tokens.next().text)
  }
  const label = path.map(key => (/^[a-z_]\w*$/i.test(key) ? key : `"${key.replaceAll('"', '""')}"`)).join('.')
  return { kind: 'name', path, at, label, isQuoted: kind === 'quoted' && path.length === 1 }
}

function caseNode(args: readonly Node[], at: number): Node {
  const parts = args.map(({ label }, i) =>
    i === args.length - 1 ? `ELSE ${label}` : `${i % 2 ? 'THEN' : 'WHEN'} (${label})`,
  )
  return callNode('case', args, at, `CASE  ${parts.join(' ')} END`)
}

function parseCase(tokens: Tokens, at: number): Node {
  const subject = tokens.sees('when') ? undefined : parseExpression(tokens)
  const args: Node[] = []
  do {
    tokens.expect('when')
    const test = parseExpression(tokens)
    tokens.expect('then')
    args.push(
      subject ? callNode('=', [subject, test], test.at, `(${subject.label} = ${test.label})`) : test,
      parseExpression(tokens),
    )
  } while (tokens.sees('when'))
  args.push(tokens.accept('else') ? parseExpression(tokens) : literalNode(NULL, at, 'NULL'))
  tokens.expect('end')
  return caseNode(args, at)
}

function spanNode(tokens: Tokens, text: string, at: number): Node {
  const span = parseSpan(text)
  if (span === undefined) throw tokens.error(`'${text}' is not an interval. Write it like INTERVAL '10 seconds'.`, at)
  return { kind: 'interval', span, at, label: `CAST('${text}' AS INTERVAL)` }
}

/** `'5 minutes'`, `'5' MINUTE`, `5 MINUTES` or `(expression) MINUTE`. */
function parseInterval(tokens: Tokens, at: number): Node {
  const amount = tokens.accept('(') ? closed(tokens, parseExpression(tokens)) : tokens.next()
  const { key } = tokens.peek()
  if ('text' in amount && amount.kind === 'string') {
    const takesUnit = unitOf(key) !== undefined && Number.isFinite(Number(amount.text))
    return spanNode(tokens, takesUnit ? `${amount.text} ${tokens.next().key}` : amount.text, at)
  }
  if (unitOf(key) === undefined) throw tokens.unexpected('a unit of time, such as SECOND')
  tokens.next()
  if ('text' in amount) return spanNode(tokens, `${amount.text} ${key}`, at)
  return callNode('*', [spanNode(tokens, `1 ${key}`, at), amount], at, `to_${unitOf(key)?.name}s(${amount.label})`)
}

export function parseTypeName(tokens: Tokens): TypeName {
  const name = tokens.name('a type')
  const modifiers: number[] = []
  if (tokens.accept('(')) {
    do {
      if (tokens.peek().kind !== 'number') throw tokens.unexpected('a number')
      modifiers.push(Number(tokens.next().text))
    } while (tokens.accept(','))
    tokens.expect(')')
  }
  if (!tokens.accept('precision') && !tokens.accept('with', 'time', 'zone')) tokens.accept('without', 'time', 'zone')
  return { ...name, modifiers }
}

export function castNode(tokens: Tokens, operand: Node, type: TypeName, isTry: boolean): Node {
  const isText = operand.kind === 'literal' && operand.value.type === 'VARCHAR'
  if (isText && !isTry && type.text.toLowerCase() === 'interval')
    return spanNode(tokens, String(operand.value.value), operand.at)
  const label = `${isTry ? 'TRY_' : ''}CAST(${operand.label} AS ${typeLabel(type)})`
  return { kind: 'cast', operand, type, isTry, at: operand.at, label }
}

/** What is between the parentheses. */
function parseCall(tokens: Tokens, name: string, at: number): Node {
  const spelled = QUOTED_FUNCTIONS.has(name) ? `"${name}"` : name
  if (name === 'cast' || name === 'try_cast') {
    const operand = parseExpression(tokens)
    tokens.expect('as')
    return castNode(tokens, operand, parseTypeName(tokens), name === 'try_cast')
  }
  if (name === 'date') return castNode(tokens, parseExpression(tokens), { text: name, at, modifiers: [] }, false)
  if (name === 'count' && (tokens.accept('*') || tokens.sees(')'))) return callNode(name, [], at, 'count_star()')
  if (name === 'extract') {
    const part = textNode(tokens.next().text.toLowerCase(), at)
    tokens.expect('from')
    const args = [part, parseExpression(tokens)]
    return callNode('date_part', args, at, `main.date_part(${labelsOf(args)})`)
  }
  if (name === 'trim') return parseTrim(tokens, at)
  if (name === 'position') {
    const part = parseOperand(tokens)
    tokens.expect('in')
    const args = [parseExpression(tokens), part]
    return callNode(name, args, at, `main.${spelled}(${labelsOf(args)})`)
  }
  const isDistinct = tokens.accept('distinct')
  const args = tokens.sees(')') ? [] : tokens.list(() => parseExpression(tokens))
  const orderBy = tokens.accept('order', 'by') ? parseSortings(tokens) : undefined
  if (isDistinct || orderBy) {
    const inside = `${isDistinct ? 'DISTINCT ' : ''}${labelsOf(args)}${orderBy ? ` ${orderLabel(orderBy)}` : ''}`
    return { ...callNode(name, args, at, `${spelled}(${inside})`), isDistinct, orderBy }
  }
  if (name === 'substring') return parseSubstring(tokens, args, at)
  if (name === 'if' && args.length === 3) return caseNode(args, at)
  if (name === 'coalesce' || name === 'ifnull') return callNode('coalesce', args, at, `COALESCE(${labelsOf(args)})`)
  return callNode(name, args, at, `${spelled}(${labelsOf(args)})`)
}

function parseSubstring(tokens: Tokens, args: Node[], at: number): Node {
  if (tokens.sees('for')) args.push(numberNode('1', at))
  else if (tokens.accept('from')) args.push(parseExpression(tokens))
  if (tokens.accept('for')) args.push(parseExpression(tokens))
  return callNode('substring', args, at, `main."substring"(${labelsOf(args)})`)
}

function parseTrim(tokens: Tokens, at: number): Node {
  const name = tokens.accept('leading') ? 'ltrim' : tokens.accept('trailing') ? 'rtrim' : 'trim'
  if (name === 'trim') tokens.accept('both')
  const args = tokens.sees('from') ? [] : tokens.list(() => parseExpression(tokens))
  if (tokens.accept('from')) args.unshift(parseExpression(tokens))
  return callNode(name, args, at, `main.${name === 'trim' ? '"trim"' : name}(${labelsOf(args)})`)
}
