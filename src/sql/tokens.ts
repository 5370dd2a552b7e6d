import type { XFlowError } from '../data/errors.ts'
import { NESTING_DEPTH_MAX } from '../data/limits.ts'
import type { Name } from './ast.ts'
import { errorAt } from './errors.ts'
import { type Token, tokenize } from './lexer.ts'

/** SQL that we know and do not run, by the word it starts with. */
const UNSUPPORTED = new Map([
  ['full', 'FULL JOIN is not supported. Use a LEFT JOIN, UNION ALL, and an ANTI JOIN the other way round.'],
  ['right', 'RIGHT JOIN is not supported. Swap the two sides, and use LEFT JOIN.'],
  ['natural', 'NATURAL JOIN is not supported. Name the columns with USING.'],
  ['window', 'WINDOW clauses are not supported. Write OVER (…) in full.'],
  ['similar', 'SIMILAR TO is not supported. Use ~, which also matches the whole text.'],
  ['except', 'EXCEPT is not supported.'],
  ['intersect', 'INTERSECT is not supported.'],
  ['recursive', 'WITH RECURSIVE is not supported.'],
  ['revisions', 'EMIT REVISIONS is not supported yet.'],
])

/** The parser's place in a query. */
export class Tokens {
  readonly #sql: string
  readonly #tokens: readonly Token[]
  #index = 0
  #depth = 0

  constructor(sql: string) {
    this.#sql = sql
    this.#tokens = tokenize(sql)
  }

  peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#index + ahead, this.#tokens.length - 1)]
  }

  next(): Token {
    const token = this.peek()
    this.#index++
    return token
  }

  /** Whether these words or symbols come next. */
  sees(...keys: string[]): boolean {
    return keys.every((key, ahead) => this.peek(ahead).key === key)
  }

  accept(...keys: string[]): boolean {
    const isThere = this.sees(...keys)
    if (isThere) this.#index += keys.length
    return isThere
  }

  expect(key: string): void {
    if (!this.accept(key)) throw this.unexpected(/\w/.test(key) ? key.toUpperCase() : `"${key}"`)
  }

  seesName(ahead = 0): boolean {
    return this.peek(ahead).kind === 'word' || this.peek(ahead).kind === 'quoted'
  }

  name(what: string): Name {
    if (!this.seesName()) throw this.unexpected(what)
    const { text, at } = this.next()
    return { text, at }
  }

  /** One or more, with commas between. */
  list<T>(item: () => T): T[] {
    const items = [item()]
    while (this.accept(',')) items.push(item())
    return items
  }

  /** Every recursion of the parser goes through here. */
  nested<T>(parse: () => T): T {
    if (++this.#depth > 2 * NESTING_DEPTH_MAX) throw this.error('The query is nested too deeply.')
    const result = parse()
    this.#depth--
    return result
  }

  error(message: string, at = this.peek().at): XFlowError {
    return errorAt(this.#sql, at, message)
  }

  unexpected(expected: string): XFlowError {
    const { kind, text, key } = this.peek()
    const found = kind === 'end' ? 'the query ends here' : `found ${JSON.stringify(text.slice(0, 40))}`
    return this.error(UNSUPPORTED.get(key) ?? `Expected ${expected}, but ${found}.`)
  }

  /** Whether the next word starts something that we do not run. */
  seesUnsupported(): boolean {
    return UNSUPPORTED.has(this.peek().key)
  }
}
