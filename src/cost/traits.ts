// What an optimizer can skip, judged from an objective's form alone.
import { FOLDS } from './folds.ts'
import { type Program, type Term, usesIn } from './terms.ts'

/** These depend on what else runs on a peer. */
const CONTENDED = ['cpu', 'processing']
const FROM_BROKERS = [...CONTENDED, 'capacity', 'load', 'cpu per row']

/** How a value depends on where the queries run. */
const [FIXED, LINEAR, ENTANGLED] = [0, 1, 2]

export function isSeparable(program: Program): boolean {
  const isShared = program.constraints.some(({ level }) => level === 'system' || level === 'broker')
  return !isShared && !termsOf(program).some(term => reads(term, CONTENDED)) && degreeOf(program.cost) <= LINEAR
}

export function readsBrokers(program: Program): boolean {
  return !isSeparable(program) || termsOf(program).some(term => term.kind === 'label' || reads(term, FROM_BROKERS))
}

function termsOf({ cost, constraints }: Program): Term[] {
  const constrained = constraints.flatMap(({ metric, bound, level }) => usesIn(metric, level, usesIn(bound, level)))
  return usesIn(cost, 'system', constrained).map(({ term }) => term)
}

function reads(term: Term, statistics: readonly string[]): boolean {
  return term.kind === 'statistic' && statistics.includes(term.statistic)
}

/** Of a term at the level of the system or of a broker. */
function degreeOf(term: Term): number {
  if (term.kind === 'call') {
    const degrees = term.operands.map(degreeOf)
    if (term.scalar === '+' || term.scalar === '-') return Math.max(...degrees)
    if (term.scalar === '*') return degrees[0] + degrees[1]
    if (term.scalar === '/' && degrees[1] === FIXED) return degrees[0]
    return Math.max(...degrees) === FIXED ? FIXED : ENTANGLED
  }
  if (term.kind !== 'aggregate') return FIXED
  // A move changes how many operators and virtual nodes a broker has, so an average over those is not linear.
  if (term.scope !== 'BROKERS' && term.scope !== 'QUERIES') return term.fold === 'sum' ? LINEAR : ENTANGLED
  const inner = degreeOf(term.of)
  if (inner === FIXED) return FIXED
  if (FOLDS[term.fold].isExtreme) return ENTANGLED
  return term.scope === 'QUERIES' ? LINEAR : inner
}
