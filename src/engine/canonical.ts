// One spelling for all the ways to write a stage, so that queries can tell when they do the same work.

import { createHash } from 'node:crypto'
import { conjunctsOf, type Expr } from './expression.ts'
import { madeBy } from './ordered-steps.ts'
import { type LookupStep, labelOf, type OrderedStep, type Step, type WindowSpec } from './plan.ts'
import { isRenaming, type Stage } from './stages.ts'

const UNORDERED = new Set(['and', 'or', '=', '!=', '+', '*', 'is distinct from'])
const MIRRORED = new Map([
  ['>', '<'],
  ['>=', '<='],
])

export interface CanonicalForm {
  /** Equal for stages that give the same rows in the same order. It covers all that is upstream. */
  readonly text: string
  /** For each column of the output, what it is called in the text. */
  readonly columns: ReadonlyMap<string, string>
}

/** Aliases, and the order of conditions, aggregates and selected columns, make no difference. That of group keys does. */
export function canonicalForms(stages: readonly Stage[]): CanonicalForm[] {
  const forms: CanonicalForm[] = []
  for (const { inputs, branches, trunk } of stages) {
    const parts = inputs.map((input, i) => branches[i].reduce(after, 'stage' in input ? forms[input.stage] : NOTHING))
    const { text, columns } = trunk.reduce(after, parts.length === 1 ? parts[0] : unionOf(parts))
    forms.push({ text: `${text} giving ${setOf(columns.values())}`, columns })
  }
  return forms
}

const NOTHING: CanonicalForm = { text: '', columns: new Map() }

function after(input: CanonicalForm, step: Step): CanonicalForm {
  const spell = (expr: Expr): string => textOf(expr, input.columns)
  const conditions = (predicate?: Expr): string[] => setOf(conjunctsOf(predicate).map(spell))
  switch (step.kind) {
    case 'scan': {
      const { stream, profile } = step
      const columns = profile.columns.map(({ name, type }): Meaning => [name, spell({ op: 'column', name, type })])
      return numbered(`scan ${JSON.stringify(stream)} where ${conditions(profile.predicate)}`, columns)
    }
    case 'revise':
      throw new Error('a stage that revises is never shared')
    case 'filter':
      return { ...input, text: `${input.text} where ${conditions(step.predicate)}` }
    case 'project': {
      const columns = step.columns.map(({ name, expr }): Meaning => [name, spell(expr)])
      return isRenaming(step) ? { ...input, columns: new Map(columns) } : numbered(`${input.text} select`, columns)
    }
    case 'window':
      return numbered(`${input.text} assign`, [...input.columns, ...boundsOf(step.window, spell)])
    case 'unnest':
      return numbered(`${input.text} unnest`, [...input.columns, [step.name, `each of ${spell(step.list)}`]])
    case 'lookup':
      return afterLookup(input, step)
    case 'aggregate': {
      const { keys, aggregates, window, emitEveryMs } = step
      return numbered(`${input.text} aggregate every ${emitEveryMs}`, [
        ...(window ? boundsOf(window, spell) : []),
        ...keys.map(({ name, expr }, i): Meaning => [name, `key ${i} ${spell(expr)}`]),
        ...aggregates.map(({ name, args, ...call }): Meaning => [name, `${call.function}(${args.map(spell)})`]),
      ])
    }
    default:
      return afterOrdered(input, step, spell)
  }
}

/** A table goes by its contents, and not by its name. */
function afterLookup(input: CanonicalForm, step: LookupStep): CanonicalForm {
  const contents = createHash('sha256').update(step.table.frames.join()).digest('hex')
  const inTable = (expr: Expr): string => textOf(expr, NOTHING.columns)
  const found = step.columns.map(({ name, expr }): Meaning => [name, `found ${inTable(expr)}`])
  const spell = (expr: Expr): string => textOf(expr, new Map([...input.columns, ...found]))
  const terms = [
    setOf(step.keys.map((key, i) => `${spell(key)} is ${inTable(step.tableKeys[i])}`)),
    setOf(conjunctsOf(step.tableFilter).map(inTable)),
    setOf(conjunctsOf(step.condition).map(spell)),
  ]
  return numbered(`${input.text} ${step.mode} look-up in ${contents} ${terms.join(';')}`, [...input.columns, ...found])
}

/** Its settings are spelt as they come, and the columns that it makes go by their place. */
function afterOrdered(input: CanonicalForm, step: OrderedStep, spell: (expr: Expr) => string): CanonicalForm {
  const made = madeBy(step).map(({ name }, i): Meaning => [name, `made ${i}`])
  const kept =
    step.kind === 'runs' ? [] : step.columns.map(({ name }): Meaning => [name, input.columns.get(name) ?? ''])
  const names = new Map([...kept, ...made])
  const spelt = (key: string, value: unknown): unknown => {
    if (key === 'columns' || key === 'since' || key === 'after') return undefined
    if (typeof value === 'string') return value === labelOf(value) ? value : names.get(value)
    return typeof value === 'object' && value !== null && 'op' in value ? spell(value as Expr) : value
  }
  return numbered(`${input.text} ${JSON.stringify(step, spelt)}`, [...kept, ...made])
}

/** A column's name, and what it holds. */
type Meaning = [string, string]

/** Later steps mention a column by its number, or the text would multiply with every step. */
function numbered(text: string, columns: readonly Meaning[]): CanonicalForm {
  const meanings = setOf(columns.map(([, meaning]) => meaning))
  const numbers = new Map(meanings.map((meaning, i) => [meaning, `#${i}`]))
  return {
    text: `${text} [${meanings}]`,
    columns: new Map(columns.map(([name, meaning]) => [name, numbers.get(meaning) as string])),
  }
}

function unionOf(parts: readonly CanonicalForm[]): CanonicalForm {
  const names = [...new Set(parts.flatMap(({ columns }) => [...columns.keys()]))]
  const columns = names.map((name): Meaning => [name, parts.map(part => part.columns.get(name)).join(' ')])
  return numbered(`union(${parts.map(({ text }) => `(${text})`)})`, columns)
}

function boundsOf(window: WindowSpec, spell: (expr: Expr) => string): Meaning[] {
  const { time, sizeMs, slideMs, offsetMs, assigned = false, isCumulative = false, zone, startName, endName } = window
  const text = [spell(time), sizeMs, slideMs, offsetMs, assigned, isCumulative, zone].join(' ')
  return [
    [startName, `start of ${text}`],
    [endName, `end of ${text}`],
  ]
}

function textOf(expr: Expr, columns: CanonicalForm['columns']): string {
  if (expr.op === 'time') return 'time'
  if (expr.op === 'literal') return `${expr.type} ${JSON.stringify(expr.value)}`
  if (expr.op === 'column') return columns.get(expr.name) ?? `${expr.type}:${JSON.stringify(expr.name)}`
  const { name, type } = expr
  const isChain = (part: Expr): part is typeof expr =>
    part.op === 'call' && part.name === name && (name === 'and' || name === 'or')
  const operands = (part: Expr): readonly Expr[] => (isChain(part) ? part.args.flatMap(operands) : [part])
  const args = expr.args.flatMap(operands).map(arg => textOf(arg, columns))
  if (UNORDERED.has(name)) args.sort()
  if (name === 'in') args.push(...setOf(args.splice(1)))
  if (MIRRORED.has(name)) args.reverse()
  return `${type}:${MIRRORED.get(name) ?? name}(${args})`
}

function setOf(texts: Iterable<string>): string[] {
  return [...new Set(texts)].sort()
}
