// `$name` stands for a value that can change while its query runs. It is planned as a function of event time, so any
// instance or replica that is given the plan agrees on which value a row meets.

import { XFlowError } from '../data/errors.ts'
import { call, type Expr, literal, SETTING } from '../engine/expression.ts'
import { timeOfText } from '../ingest/times.ts'

export const PARAMETER_TYPES = ['BIGINT', 'DOUBLE', 'BOOLEAN', 'TIMESTAMP', 'VARCHAR'] as const

export interface Parameter {
  /** In lower case. */
  readonly name: string
  readonly type: (typeof PARAMETER_TYPES)[number]
  /** As in a literal. */
  readonly value: string
  /** As it was written, for a parameter that is text whatever it looks like. */
  readonly text: string
  /** For a change: the event time from which it holds. */
  readonly from?: number
}

const KINDS = { BIGINT: 'a number', DOUBLE: 'a number', BOOLEAN: 'true or false', TIMESTAMP: 'a time', VARCHAR: 'text' }

/** Each parameter's expression. Those that are `fixed` are plain literals, as the size of a window has to be. */
export function expressionsFor(parameters: readonly Parameter[], fixed: ReadonlySet<string>): Map<string, Expr> {
  const firsts = parameters.filter(({ from }) => from === undefined)
  return new Map(
    firsts.map(first => {
      const changes = parameters.filter(({ name, from }) => name === first.name && from !== undefined)
      const type = first.type === 'BIGINT' && changes.some(change => change.type === 'DOUBLE') ? 'DOUBLE' : first.type
      const literalOf = (given: Parameter): Expr => {
        if (type === 'VARCHAR') return literal(given.text, type)
        if (KINDS[given.type] === KINDS[type]) return literal(given.value, type)
        // A date alone looks like text, until it is known to stand for a time.
        const time = type === 'TIMESTAMP' && given.type === 'VARCHAR' ? timeOfText(given.text) : Number.NaN
        if (Number.isFinite(time)) return literal(time, type)
        throw new XFlowError('usage', `$${given.name} takes ${KINDS[type]}, not '${given.text}'`)
      }
      const later = changes.flatMap(change => [literal(change.from ?? 0, 'TIMESTAMP'), literalOf(change)])
      const setting = call(SETTING, [literal(first.name, 'VARCHAR'), literalOf(first), ...later], type)
      return [first.name, fixed.has(first.name) ? literalOf(first) : setting]
    }),
  )
}
