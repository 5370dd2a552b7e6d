// Statements to a program: looks up names, checks levels, and refuses cycles and definitions that blow up.
import { commonLevels, inferLevel, requireLevel } from './levels.ts'
import { Mistake, unknown } from './mistake.ts'
import { sumOf } from './numbers.ts'
import { DEPTH_MAX, type Definition, type Statements, SYSTEM_COST, type Syntax } from './parser.ts'
import { type Constraint, type Program, type Term, usesIn } from './terms.ts'
import { LEVELS, ON_A_BROKER, SCOPES, STATISTIC_LEVELS, SYNONYMS } from './vocabulary.ts'

const SIZE_MAX = 2000
/** The one statistic in the paper that is an aggregate. */
const NODE_LOAD = 'node load'

export function resolve({ definitions, requirements }: Statements): Program {
  const names = new Names(definitions)
  for (const { name, at } of definitions) names.resolve({ kind: 'name', name, at })
  const minimized = definitions.find(({ name }) => name === SYSTEM_COST)
  if (minimized === undefined) {
    throw new Mistake(definitions.at(-1)?.at ?? 0, 'Nothing is minimized. Add a line "system cost = …".')
  }
  const cost = names.resolve(minimized.body)
  requireLevel(cost, 'system')

  const usesInCost = usesIn(cost, 'system')
  let { size } = cost
  const constraints = requirements.map(({ comparison, ...stated }): Constraint => {
    const [metric, bound] = [names.resolve(stated.metric), names.resolve(stated.bound)]
    size = limited(size + metric.size + bound.size, metric.at)
    const level = stated.level ?? inferLevel(metric, bound, usesInCost)
    for (const term of [metric, bound]) requireLevel(term, level)
    return { level, metric, comparison, bound }
  })
  return { cost, constraints }
}

function limited(size: number, at: number): number {
  if (size <= SIZE_MAX) return size
  throw new Mistake(at, `With its definitions written out, the objective has more than ${SIZE_MAX} terms.`)
}

class Names {
  readonly #bodies = new Map<string, Syntax>()
  readonly #resolved = new Map<string, Term>()
  /** The definitions that are being resolved, outermost first. */
  readonly #open: string[] = []

  constructor(definitions: readonly Definition[]) {
    for (const { name, at, body } of definitions) {
      if (this.#bodies.has(name)) throw new Mistake(at, `"${name}" is defined twice.`)
      if (STATISTIC_LEVELS.has(name)) throw new Mistake(at, `"${name}" is a statistic. Choose another name.`)
      this.#bodies.set(name, body)
    }
  }

  resolve(syntax: Syntax, depth = 0): Term {
    const { at } = syntax
    if (depth > DEPTH_MAX) throw new Mistake(at, `This is nested more than ${DEPTH_MAX} deep.`)
    switch (syntax.kind) {
      case 'number':
        return { ...syntax, levels: LEVELS, size: 1 }
      case 'label':
        return { ...syntax, levels: ON_A_BROKER, size: 1 }
      case 'name':
        return { ...this.#lookUp(syntax.name, at, depth), at, name: syntax.name }
      case 'call': {
        const operands = syntax.operands.map(operand => this.resolve(operand, depth + 1))
        const size = 1 + sumOf(operands, operand => operand.size)
        return { ...syntax, operands, levels: commonLevels(operands), size: limited(size, at) }
      }
      case 'aggregate': {
        const of = this.resolve(syntax.of, depth + 1)
        const { owners, member } = SCOPES[syntax.scope]
        requireLevel(of, member)
        return { ...syntax, of, levels: owners, size: limited(1 + of.size, at) }
      }
    }
  }

  #lookUp(name: string, at: number, depth: number): Term {
    const body = this.#bodies.get(name)
    if (body === undefined) return this.#builtIn(name, at)
    if (this.#open.includes(name)) {
      const cycle = [...this.#open.slice(this.#open.indexOf(name)), name]
      throw new Mistake(at, `"${name}" is defined in terms of itself: ${cycle.join(' → ')}.`)
    }
    this.#open.push(name)
    const term = this.#resolved.get(name) ?? this.resolve(body, depth + 1)
    this.#open.pop()
    this.#resolved.set(name, term)
    return term
  }

  #builtIn(name: string, at: number): Term {
    if (name === NODE_LOAD) {
      const of = this.#builtIn('load', at)
      return { kind: 'aggregate', fold: 'sum', scope: 'OPERATORS', of, at, levels: ['broker'], size: 2 }
    }
    const statistic = SYNONYMS.get(name) ?? name
    const levels = STATISTIC_LEVELS.get(statistic)
    if (levels !== undefined) return { kind: 'statistic', statistic, at, levels, size: 1 }
    const defined = [...this.#bodies.keys()].filter(other => !this.#open.includes(other))
    throw unknown(at, 'name', name, [...defined, ...STATISTIC_LEVELS.keys(), NODE_LOAD])
  }
}
