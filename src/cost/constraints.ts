import { XFlowError } from '../data/errors.ts'
import { Compiler } from './compile.ts'
import { bounded, difference } from './numbers.ts'
import type { Program, Requirement, Term } from './syntax.ts'
import { errorAt } from './tokens.ts'
import type { Level, Measure, Subjects } from './vocabulary.ts'

/** Moves leave this share of every bound free, so that noise at a bound does not send an operator to and fro. */
const HEADROOM = 0.1
/** A strict bound that is met exactly counts as broken by this much. */
const TOUCH = 1e-6

/** In the order in which they are tried for a constraint that does not name one. */
const LEVELS = ['system', 'broker', 'query', 'operator', 'virtual node'] as const
const LEVEL_SPELLINGS: Readonly<Record<string, string>> = { peer: 'broker', node: 'broker' }

/** How far past their bounds things are, relative to the bounds; and how far they would be with no headroom. */
export interface Excess {
  violation: number
  strain: number
}

interface Constraint<L extends Level> {
  readonly comparison: Requirement['comparison']
  readonly metric: Measure<L>
  readonly bound: Measure<L>
}

export class Constraints {
  readonly #byLevel: { [L in Level]: Constraint<L>[] } = {
    system: [],
    broker: [],
    query: [],
    operator: [],
    'virtual node': [],
    link: [],
  }

  constructor(text: string, program: Program, compiler: Compiler) {
    for (const requirement of program.requirements)
      this.#add(levelOf(text, program, requirement, compiler), requirement, compiler)
  }

  has(level: Level): boolean {
    return this.#byLevel[level].length > 0
  }

  addExcess<L extends Level>(level: L, subject: Subjects[L], total: Excess): void {
    for (const { comparison, metric, bound } of this.#byLevel[level] as Constraint<L>[]) {
      const limit = bound(subject)
      const outward = comparison[0] === '>' ? -1 : 1
      const past = bounded((outward * difference(metric(subject), limit)) / (Math.abs(limit) || 1))
      const touching = past === 0 && comparison !== '<=' && comparison !== '>=' ? TOUCH : 0
      const violation = comparison === '!=' ? Number(past === 0) : Math.max(past, touching)
      total.violation += violation
      total.strain += comparison === '!=' || limit === 0 ? violation : Math.max(0, past + HEADROOM)
    }
  }

  #add<L extends Level>(level: L, { metric, comparison, bound }: Requirement, compiler: Compiler): void {
    const constraints = this.#byLevel[level] as Constraint<L>[]
    constraints.push({
      comparison,
      metric: compiler.compile(metric, level).measure,
      bound: compiler.compile(bound, level).measure,
    })
  }
}

/** The levels at which all these terms have a value. Throws if there is none. */
export function fittingLevels(text: string, { definitions }: Program, terms: readonly Term[]): Level[] {
  const errors: XFlowError[] = []
  const fitting = LEVELS.filter(level => {
    try {
      for (const term of terms) new Compiler(text, definitions).compile(term, level)
      return true
    } catch (error) {
      if (!(error instanceof XFlowError)) throw error
      errors.push(error)
      return false
    }
  })
  // A name that is unknown at every level is more likely the mistake than one that is out of place.
  if (fitting.length === 0) throw errors.find(({ message }) => !message.includes('here the subject')) ?? errors[1]
  return fitting
}

function levelOf(text: string, program: Program, { metric, bound, level }: Requirement, compiler: Compiler): Level {
  const spelt = (name: string): Level | undefined =>
    LEVELS.find(each => each === (Object.hasOwn(LEVEL_SPELLINGS, name) ? LEVEL_SPELLINGS[name] : name))
  if (level !== undefined) {
    const named = spelt(level.name)
    if (named === undefined) throw errorAt(text, level.offset, `Expected one of: ${LEVELS.slice(1).join(', ')}.`)
    return named
  }
  const fitting = fittingLevels(text, program, [metric, bound])
  if (fitting[0] !== 'broker' || !fitting.includes('query')) return fitting[0]
  const hint =
    metric.kind === 'name' ? (compiler.levels.get(metric.name) ?? spelt(metric.name.split(' ')[0])) : undefined
  if (hint !== undefined && fitting.includes(hint)) return hint
  throw errorAt(
    text,
    metric.offset,
    'This could be meant of brokers or of queries: add "for each broker" or "for each query".',
  )
}
