// Reads a user's JSON, and says where in it a mistake is.

import * as v from 'valibot'
import { messageOf, Refusal } from '../../overlay/errors.ts'
import type { Shape } from '../../overlay/wire.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { nearest } from '../../src/data/nearest.ts'

export const Text = v.pipe(v.string(), v.nonEmpty('it is empty'))
export const Amount = v.pipe(v.number(), v.finite())

export function mistakeAt(place: string, problem: string): XFlowError {
  return new XFlowError('usage', place === '' ? problem : `${place}: ${problem}`)
}

export function readShape<T>(shape: Shape<T>, text: string): T {
  return checkShape(shape, jsonOf(text), '')
}

export function checkShape<T>(shape: Shape<T>, value: unknown, place: string): T {
  const { issues, success, output } = v.safeParse(shape, value)
  if (success) return output
  // A misspelt key is also a missing one, and the misspelling is the more telling.
  const issue = issues.find(({ expected }) => expected === 'never') ?? issues[0]
  const steps = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${key}`))
  throw mistakeAt([place, ...steps].join('').replace(/^\./, ''), problemOf(issue))
}

function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''))
  } catch (error) {
    throw mistakeAt('', `it is not valid JSON: ${messageOf(error)}`)
  }
}

function problemOf({ expected, received, message }: v.BaseIssue<unknown>): string {
  if (expected === 'never') return 'there is no such setting'
  if (received === 'undefined') return 'it is missing'
  return message.replace(/^Invalid \w+: Expected (.*) but received /, 'expected $1, not ')
}

export class Names {
  readonly #kind: string
  readonly #known = new Set<string>()

  constructor(kind: string) {
    this.#kind = kind
  }

  add(place: string, name: string): void {
    if (this.#known.has(name)) throw mistakeAt(place, `another ${this.#kind} is called '${name}' too`)
    this.#known.add(name)
  }

  require(place: string, name: string): void {
    if (this.#known.has(name)) return
    const near = nearest(name, [...this.#known])
    throw mistakeAt(place, `there is no ${this.#kind} '${name}'${near ? `: did you mean '${near}'?` : ''}`)
  }
}

export async function within<T>(place: string, make: () => T | Promise<T>): Promise<T> {
  try {
    return await make()
  } catch (error) {
    throw error instanceof Refusal ? mistakeAt(place, error.message) : error
  }
}
