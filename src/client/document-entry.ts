// A value in a document of settings, which knows its place so that a complaint can name it.

import { XFlowError } from '../data/errors.ts'
import { nearest } from '../data/nearest.ts'

/** Keys and places in lists, from the top of a document. */
export type Path = readonly (string | number)[]
export type Complain = (path: Path, message: string) => XFlowError

export class Entry {
  readonly value: unknown
  readonly #path: Path
  readonly #complain: Complain

  constructor(value: unknown, path: Path, complain: Complain) {
    this.value = value
    this.#path = path
    this.#complain = complain
  }

  get name(): string {
    return String(this.#path.findLast(key => typeof key === 'string') ?? 'it')
  }

  wrong(message: string): XFlowError {
    return this.#complain(this.#path, message)
  }

  at(key: string): Entry {
    return new Entry(isMapping(this.value) ? this.value[key] : undefined, [...this.#path, key], this.#complain)
  }

  has(key: string): boolean {
    return this.at(key).value !== undefined
  }

  /** Checks that it is a mapping with no other keys. */
  withKeys(keys: readonly string[]): this {
    if (!isMapping(this.value)) throw this.wrong(`expected settings here: ${keys.join(', ')}`)
    const stray = Object.keys(this.value).find(key => !keys.includes(key))
    if (stray === undefined) return this
    const near = nearest(stray, keys)
    const hint = near ? `did you mean ${near}?` : `it takes ${keys.join(', ')}`
    throw this.at(stray).wrong(`there is no setting ${stray}: ${hint}`)
  }

  items(example: string): Entry[] {
    if (!Array.isArray(this.value) || this.value.length === 0)
      throw this.wrong(`${this.name} takes a list, with entries such as '- ${example}'`)
    return this.value.map((item, place) => new Entry(item, [...this.#path, place], this.#complain))
  }

  text(): string {
    if (typeof this.value === 'string' && this.value.trim() !== '') return this.value
    throw this.wrong(`${this.name} takes text`)
  }

  number(): number {
    if (Number.isNaN(numberOf(this.value))) throw this.wrong(`${this.name} takes a number, not '${this.value}'`)
    return numberOf(this.value)
  }

  /** Gives its place to an error of a parser that knows nothing of documents. */
  parsed<T>(parse: (value: unknown) => T): T {
    try {
      return parse(this.value)
    } catch (error) {
      throw error instanceof XFlowError ? this.wrong(error.message) : error
    }
  }
}

/** NaN unless it is a finite number, or the text of one. */
export function numberOf(given: unknown): number {
  const number = typeof given === 'number' || (typeof given === 'string' && given.trim()) ? Number(given) : Number.NaN
  return Number.isFinite(number) ? number : Number.NaN
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
