import { XFlowError } from '../data/errors.ts'
import { timeOfText } from '../ingest/times.ts'
import { PARAMETER_LENGTH_MAX, PARAMETERS_MAX } from '../protocol/query.ts'
import type { Parameter } from '../sql/parameters.ts'

/** Values by name, or `name=value` as on the command line, where the look of a value gives its type. */
export type ParameterValues = Readonly<Record<string, string | number | bigint | boolean | Date>> | readonly string[]

type Value = Omit<Parameter, 'name'>

export function parametersOf(given: ParameterValues): Parameter[] {
  const named = Array.isArray(given)
    ? given.map((pair): [string, Value] => {
        const [, name, text] = /^([^=]*)=(.*)$/s.exec(pair) ?? []
        if (name !== undefined) return [name, valueOfText(text)]
        throw new XFlowError('usage', `a parameter is given as NAME=VALUE, such as limit=500, not '${pair}'`)
      })
    : Object.entries(given).map(([name, value]): [string, Value] => [name, typed(name, value)])
  const parameters = named.map(([name, value]) => ({ name: name.trim().replace(/^\$/, '').toLowerCase(), ...value }))
  if (parameters.length > PARAMETERS_MAX)
    throw new XFlowError('usage', `a query has at most ${PARAMETERS_MAX} parameters`)
  for (const [i, { name, text }] of parameters.entries()) {
    if (!/^[\p{L}_][\p{L}\p{M}\p{N}_]{0,63}$/u.test(name))
      throw new XFlowError('usage', `'${name}' cannot name a parameter: use letters, digits and _`)
    if (text.length > PARAMETER_LENGTH_MAX)
      throw new XFlowError('usage', `the value of $${name} is over ${PARAMETER_LENGTH_MAX} characters`)
    if (parameters.findIndex(other => other.name === name) < i) throw new XFlowError('usage', `$${name} is given twice`)
  }
  return parameters
}

function valueOfText(text: string): Value {
  const time = /^\d{4}-\d\d-\d\d[T ]\d/.test(text) ? timeOfText(text) : Number.NaN
  const isWhole = /^-?(0|[1-9]\d*)$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)
  if (isWhole) return { type: 'BIGINT', value: text, text }
  if (/^-?((0|[1-9]\d*)(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)) return { type: 'DOUBLE', value: text, text }
  if (/^(true|false)$/i.test(text)) return { type: 'BOOLEAN', value: /^t/i.test(text) ? '1' : '0', text }
  if (Number.isFinite(time)) return { type: 'TIMESTAMP', value: String(time), text }
  const plain = /^'(.*)'$/s.exec(text)?.[1] ?? text
  return { type: 'VARCHAR', value: plain, text: plain }
}

function typed(name: string, value: unknown): Value {
  if (typeof value === 'string') return { type: 'VARCHAR', value, text: value }
  const isPlain = typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)
  const text = value instanceof Date ? value.toJSON() : isPlain ? String(value) : null
  if (text !== null) return valueOfText(text)
  throw new XFlowError('usage', `$${name} takes text, a finite number, a boolean or a Date`)
}
