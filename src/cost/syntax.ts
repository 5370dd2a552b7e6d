// The grammar of objectives, after Figure 3 of "Integrating Pub-Sub and Stream Processing for Internet-Scale Monitoring".
import { errorAt, type Token, tokenize } from './tokens.ts'

const DEPTH_MAX = 64
const DEFINITIONS_MAX = 128
export const SYSTEM_COST = 'system cost'
const COMPARISONS = ['<', '<=', '>', '>=', '!='] as const

/** Words in a name are joined by spaces, whether they were written with spaces or with underscores. */
export type Term = { readonly offset: number } & (
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'name'; readonly name: string }
  /** Arithmetic too, under the name of its symbol. */
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Term[] }
)

export interface Requirement {
  readonly metric: Term
  readonly comparison: (typeof COMPARISONS)[number]
  readonly bound: Term
  /** What follows `for each`. */
  readonly level?: Term & { kind: 'name' }
}

export interface Program {
  readonly definitions: ReadonlyMap<string, Term>
  readonly requirements: readonly Requirement[]
}

export function parseProgram(text: string): Program {
  return new Parser(text).program()
}

class Parser {
  readonly #text: string
  readonly #tokens: Token[]
  readonly #definitions = new Map<string, Term>()
  readonly #requirements: Requirement[] = []
  #at = 0

  constructor(text: string) {
    this.#text = text
    this.#tokens = tokenize(text)
  }

  program(): Program {
    for (; this.#at < this.#tokens.length; this.#at++) {
      if (this.#next.kind !== 'break') this.#statement()
      if (this.#next.kind !== 'break') throw this.#expected('the end of the line')
    }
    return { definitions: this.#definitions, requirements: this.#requirements }
  }

  get #next(): Token {
    return this.#tokens[this.#at]
  }

  #statement(): void {
    const { offset } = this.#next
    if (this.#accept('require', 'constraint') || this.#next.text === '(') {
      this.#accept(':')
      this.#requirement()
    } else {
      const minimizes = this.#accept('minimize', 'minimise')
      const name = minimizes ? SYSTEM_COST : this.#name().name
      if (!minimizes) this.#expect('=')
      if (this.#definitions.has(name)) throw errorAt(this.#text, offset, `"${name}" is defined twice.`)
      if (this.#definitions.size === DEFINITIONS_MAX) {
        throw errorAt(this.#text, offset, `An objective has at most ${DEFINITIONS_MAX} definitions.`)
      }
      this.#definitions.set(name, this.#sum(0))
    }
  }

  /** `metric <= bound`, or as the paper has it `(metric, <=, bound)`. */
  #requirement(): void {
    const isTuple = this.#acceptTuple()
    const metric = this.#sum(0)
    if (isTuple) this.#expect(',')
    const comparison = this.#accept(...COMPARISONS)
    if (comparison === undefined) throw this.#expected(`one of ${COMPARISONS.join(' ')}`)
    if (isTuple) this.#expect(',')
    const bound = this.#sum(0)
    if (isTuple) this.#expect(')')
    const level = this.#accept('for') && this.#expect('each') && this.#name()
    this.#requirements.push({ metric, comparison, bound, level })
  }

  /** Only the comma tells a tuple from a metric that starts with a bracket. */
  #acceptTuple(): boolean {
    const start = this.#at
    if (!this.#accept('(')) return false
    this.#sum(0)
    const isTuple = this.#next.text === ','
    this.#at = isTuple ? start + 1 : start
    return isTuple
  }

  #sum(depth: number): Term {
    return this.#chain(['+', '-'], () => this.#chain(['*', '/'], () => this.#factor(depth)))
  }

  #chain(symbols: string[], operand: () => Term): Term {
    let left = operand()
    for (let name = this.#accept(...symbols); name !== undefined; name = this.#accept(...symbols)) {
      left = { kind: 'call', name, args: [left, operand()], offset: left.offset }
    }
    return left
  }

  #factor(depth: number): Term {
    const { kind, text, offset } = this.#next
    if (depth > DEPTH_MAX) throw errorAt(this.#text, offset, `An expression has at most ${DEPTH_MAX} levels.`)
    if (this.#accept('-')) {
      return { kind: 'call', name: '-', args: [{ kind: 'number', value: 0, offset }, this.#factor(depth + 1)], offset }
    }
    if (this.#accept('(')) {
      const inner = this.#sum(depth + 1)
      this.#expect(')')
      return inner
    }
    if (kind === 'number') {
      this.#at++
      return { kind: 'number', value: Number.parseFloat(text) / (text.endsWith('%') ? 100 : 1), offset }
    }
    if (kind === 'label') {
      this.#at++
      return { kind: 'name', name: text, offset }
    }
    const named = this.#name()
    if (!this.#accept('(')) return named
    const args = [this.#sum(depth + 1)]
    while (this.#accept(',')) args.push(this.#sum(depth + 1))
    this.#expect(')')
    return { ...named, kind: 'call', args }
  }

  #name(): Term & { kind: 'name' } {
    const { offset } = this.#next
    const words: string[] = []
    for (; this.#next.kind === 'word' && this.#next.text !== 'for'; this.#at++) words.push(this.#next.text)
    if (words.length === 0) throw this.#expected('a name or a number')
    return { kind: 'name', name: words.join(' ').replaceAll('_', ' '), offset }
  }

  #accept<Text extends string>(...texts: Text[]): Text | undefined {
    const found = texts.find(text => text === this.#next.text)
    if (found !== undefined) this.#at++
    return found
  }

  #expect(text: string): true {
    if (this.#accept(text) === undefined) throw this.#expected(`"${text}"`)
    return true
  }

  #expected(what: string): Error {
    const { kind, text, offset } = this.#next
    return errorAt(
      this.#text,
      offset,
      `Expected ${what}, but found ${kind === 'break' ? 'the end of the line' : `"${text}"`}.`,
    )
  }
}
