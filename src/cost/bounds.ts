// How far constraints are from holding.
import { compile, type Leaves } from './formulas.ts'
import { difference, finite, sumOf } from './numbers.ts'
import type { Constraint } from './terms.ts'
import type { Comparison } from './vocabulary.ts'

/** A move should leave this share of each bound free, or noise would push it back over. */
const HEADROOM = 0.1
/** So that a value which sits exactly on a strict bound still counts as a violation. */
const VIOLATION_MIN = 1e-6

export interface Excess {
  /** How far values are past their bounds, relative to those bounds. */
  readonly violation: number
  /** The same, with each bound tightened to leave headroom. */
  readonly strain: number
}

const NONE: Excess = { violation: 0, strain: 0 }

export function totalExcess(parts: readonly Excess[]): Excess {
  return { violation: sumOf(parts, part => part.violation), strain: sumOf(parts, part => part.strain) }
}

/** Gives the excess of some subjects, all told, over the constraints of their level. */
export function compileBounds<Subject>(
  constraints: readonly Constraint[],
  leaves: Leaves<Subject>,
): (subjects: readonly Subject[]) => Excess {
  if (constraints.length === 0) return () => NONE
  const checks = constraints.map(({ metric, comparison, bound }) => {
    const [readValue, readBound] = [compile(metric, leaves), compile(bound, leaves)]
    return (subject: Subject): Excess => excessOf(readValue(subject), comparison, readBound(subject))
  })
  return subjects => totalExcess(checks.flatMap(check => subjects.map(check)))
}

function excessOf(value: number, comparison: Comparison, bound: number): Excess {
  if (comparison === '!=') return difference(value, bound) === 0 ? { violation: 1, strain: 1 } : NONE
  const outward = comparison.startsWith('<') ? 1 : -1
  const past = (limit: number): number => {
    const distance = outward * difference(value, limit)
    const holds = distance < 0 || (distance === 0 && comparison.endsWith('='))
    return holds ? 0 : Math.max(VIOLATION_MIN, finite(distance / (Math.abs(limit) || 1)))
  }
  return { violation: past(bound), strain: past(bound - outward * HEADROOM * Math.abs(bound)) }
}
