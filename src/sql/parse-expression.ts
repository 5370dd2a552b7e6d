// Operators, by precedence climbing.

import { literal } from '../engine/expression.ts'
import { callNode, literalNode, type Node } from './ast.ts'
import { castNode, parsePrimary, parseTypeName } from './parse-primary.ts'
import type { Tokens } from './tokens.ts'

const LEVEL = { or: 1, and: 2, not: 3, is: 4, compare: 5, match: 6, other: 7, add: 8, multiply: 9, power: 10, sign: 11 }

const LEVELS = new Map(
  Object.entries({
    or: LEVEL.or,
    and: LEVEL.and,
    'is isnull notnull': LEVEL.is,
    '= == != <> < <= > >=': LEVEL.compare,
    'between in like ilike': LEVEL.match,
    '|| & | << >> -> ->> ~ !~': LEVEL.other,
    '+ -': LEVEL.add,
    '* / // %': LEVEL.multiply,
    '^ **': LEVEL.power,
  }).flatMap(([keys, level]) => keys.split(' ').map(key => [key, level] as const)),
)

const SPELLINGS = new Map([
  ['==', '='],
  ['<>', '!='],
])

const OPPOSITES = new Map(Object.entries({ '=': '!=', '!=': '=', '<': '>=', '<=': '>', '>': '<=', '>=': '<' }))

/** Takes operators that bind tighter than the given level. */
export function parseExpression(tokens: Tokens, above = 0): Node {
  return tokens.nested(() => {
    let left = parsePrefixed(tokens)
    for (;;) {
      const isNegated = tokens.sees('not') && LEVELS.get(tokens.peek(1).key) === LEVEL.match
      const level = LEVELS.get(tokens.peek(Number(isNegated)).key) ?? 0
      if (level <= above) return left
      if (isNegated) tokens.next()
      left = level === LEVEL.match ? parseMatch(tokens, left, isNegated) : parseInfix(tokens, left, level)
    }
  })
}

/** An operand of IN or LIKE: what binds tighter than they do. */
export function parseOperand(tokens: Tokens): Node {
  return parseExpression(tokens, LEVEL.match)
}

function not(operand: Node, label = `(NOT ${operand.label})`): Node {
  return callNode('not', [operand], operand.at, label)
}

function binary(name: string, left: Node, right: Node, at: number): Node {
  return callNode(name, [left, right], at, `(${left.label} ${name} ${right.label})`)
}

function parsePrefixed(tokens: Tokens): Node {
  const { key, at } = tokens.peek()
  if (tokens.accept('not')) {
    const operand = parseExpression(tokens, LEVEL.not)
    const opposite = operand.kind === 'call' && OPPOSITES.get(operand.name)
    return opposite ? binary(opposite, operand.args[0], operand.args[1], operand.at) : not(operand)
  }
  if (key !== '-' && key !== '+' && key !== '~') return parsePostfixed(tokens)
  tokens.next()
  const operand = parseExpression(tokens, key === '~' ? LEVEL.other : LEVEL.sign)
  const isNumber = operand.kind === 'literal' && /^[\d.]/.test(operand.label)
  return callNode(key, [operand], at, key === '-' && isNumber ? `-${operand.label}` : `${key}(${operand.label})`)
}

function parsePostfixed(tokens: Tokens): Node {
  let node = parsePrimary(tokens)
  for (;;) {
    const { at } = tokens.peek()
    if (tokens.accept('::')) node = castNode(tokens, node, parseTypeName(tokens), false)
    else if (tokens.accept('[')) node = parseSubscript(tokens, node, at)
    else if (tokens.sees('at', 'time', 'zone'))
      throw tokens.error('Time zones are not supported yet. All times are UTC.')
    else if (tokens.accept('.')) {
      const { text } = tokens.name('the name of a field')
      node = callNode('list_extract', [node, literalNode(literal(text, 'VARCHAR'), at)], at, `(${node.label}).${text}`)
    } else return node
  }
}

function parseSubscript(tokens: Tokens, operand: Node, at: number): Node {
  const bound = (otherwise: number, stop: string): Node =>
    tokens.sees(stop) ? literalNode(literal(otherwise, 'BIGINT'), at, '') : parseExpression(tokens)
  const from = bound(1, ':')
  const to = tokens.accept(':') ? bound(-1, ']') : undefined
  tokens.expect(']')
  if (to) return callNode('list_slice', [operand, from, to], at, `${operand.label}[${from.label}:${to.label}]`)
  return callNode('list_extract', [operand, from], at, `${operand.label}[${from.label}]`)
}

function parseInfix(tokens: Tokens, left: Node, level: number): Node {
  const { key, at } = tokens.next()
  if (key === 'is') return parseIs(tokens, left, at)
  if (key === 'isnull' || key === 'notnull') return nullTest(left, key === 'notnull', at)
  const right = parseExpression(tokens, level)
  if (key === 'and' || key === 'or') {
    // One call for the whole chain, so that a long list of conditions is not a deep tree.
    const operands = [left, right]
    while (tokens.accept(key)) operands.push(parseExpression(tokens, level))
    return callNode(key, operands, at, `(${operands.map(({ label }) => label).join(` ${key.toUpperCase()} `)})`)
  }
  if (key !== '~' && key !== '!~') return binary(SPELLINGS.get(key) ?? key, left, right, at)
  const matches = callNode('regexp_full_match', [left, right], at, `regexp_full_match(${left.label}, ${right.label})`)
  return key === '~' ? matches : not(matches)
}

function parseIs(tokens: Tokens, left: Node, at: number): Node {
  const isNegated = tokens.accept('not')
  const distinct = (a: Node, b: Node, isDistinct: boolean): Node => {
    const label = `(${a.label} IS ${isDistinct ? '' : 'NOT '}DISTINCT FROM ${b.label})`
    const test = callNode('is distinct from', [a, b], at, label)
    return isDistinct ? test : not(test, label)
  }
  if (tokens.accept('distinct', 'from')) return distinct(left, parseExpression(tokens, LEVEL.is), !isNegated)
  if (tokens.sees('true') || tokens.sees('false')) {
    const { key } = tokens.next()
    const truth = castNode(tokens, left, { text: 'boolean', at, modifiers: [] }, false)
    return distinct(truth, literalNode(literal(Number(key === 'true'), 'BOOLEAN'), at, key), isNegated)
  }
  if (!tokens.accept('null')) throw tokens.unexpected('NULL, TRUE, FALSE or DISTINCT FROM')
  return nullTest(left, isNegated, at)
}

function nullTest(operand: Node, isNegated: boolean, at: number): Node {
  const isNull = callNode('is null', [operand], at, `(${operand.label} IS NULL)`)
  return isNegated ? not(isNull, `(${operand.label} IS NOT NULL)`) : isNull
}

function parseMatch(tokens: Tokens, left: Node, isNegated: boolean): Node {
  const { key, at } = tokens.next()
  if (key === 'between') {
    const low = parseOperand(tokens)
    tokens.expect('and')
    const high = parseOperand(tokens)
    const between = callNode(key, [left, low, high], at, `(${left.label} BETWEEN ${low.label} AND ${high.label})`)
    return isNegated ? not(between) : between
  }
  const { args, label } = key === 'in' ? parseInList(tokens, left, isNegated) : parseLike(tokens, key, left, isNegated)
  const test = callNode(key, [left, ...args], at, label)
  return isNegated ? not(test, label) : test
}

interface Rest {
  readonly args: readonly Node[]
  readonly label: string
}

function parseInList(tokens: Tokens, left: Node, isNegated: boolean): Rest {
  tokens.expect('(')
  const args = tokens.list(() => parseExpression(tokens))
  tokens.expect(')')
  return { args, label: `(${left.label} ${isNegated ? 'NOT ' : ''}IN (${args.map(({ label }) => label).join(', ')}))` }
}

function parseLike(tokens: Tokens, key: string, left: Node, isNegated: boolean): Rest {
  const pattern = parseOperand(tokens)
  if (!tokens.accept('escape')) {
    return {
      args: [pattern],
      label: `(${left.label} ${isNegated ? '!' : ''}~~${key === 'ilike' ? '*' : ''} ${pattern.label})`,
    }
  }
  const mark = parseOperand(tokens)
  const label = `main.${isNegated ? 'not_' : ''}${key}_escape(${left.label}, ${pattern.label}, ${mark.label})`
  return { args: [pattern, mark], label }
}
