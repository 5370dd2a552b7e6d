// What each share of a source's rows is worth to a query, from its loss and value graphs.

import type { Shedding } from '../data/qos.ts'

/** Rows that are worth nothing go first, but only when something must. */
const WORTH_MIN = 1e-4

export interface Step {
  /** Of all the rows. */
  readonly share: number
  /** The utility that all the rows would have if they were like these. */
  readonly worth: number
}

/** A concave graph of utility against the share kept. */
export interface Curve {
  /** The share that is kept whatever happens. */
  readonly least: number
  /** The rest, the most valuable first. */
  readonly steps: readonly Step[]
}

/** `frequencies` has each class's share of the rows. */
export function curveOf(shed: Shedding, frequencies: readonly number[]): Curve {
  const classes = shed.values.map(({ utility }, i) => ({
    utility: utility ?? 1,
    rows: frequencies[i],
    spare: utility === null ? 0 : frequencies[i] * (1 - shed.least),
  }))
  const allValue = classes.reduce((total, { utility, rows }) => total + utility * rows, 0) || 1
  const steps: Step[] = []
  let value = classes.reduce((total, { utility, rows, spare }) => total + (utility * (rows - spare)) / allValue, 0)
  for (const { utility, spare } of classes.toSorted((one, other) => other.utility - one.utility)) {
    const [from, density] = [value, utility / allValue]
    value += density * spare
    if (density === 0 && spare > 0) steps.push({ share: spare, worth: WORTH_MIN })
    for (const [i, [to, top]] of shed.loss.slice(1).entries()) {
      const [start, bottom] = shed.loss[i]
      const overlap = Math.min(value, to) - Math.max(from, start)
      const worth = Math.max(WORTH_MIN, (density * (top - bottom)) / (to - start))
      if (overlap > 0) steps.push({ share: overlap / density, worth })
    }
  }
  return { least: Math.max(0, 1 - steps.reduce((total, { share }) => total + share, 0)), steps }
}

export function scaledBy({ least, steps }: Curve, factor: number): Curve {
  return { least, steps: steps.map(({ share, worth }) => ({ share, worth: worth * factor })) }
}

/** For queries that are sent the same rows: each share is worth what it is to all of them. */
export function together(curves: readonly Curve[]): Curve {
  const pieces = curves.flatMap(({ least, steps }) => {
    let to = least
    return steps.map(({ share, worth }) => {
      to += share
      return { from: to - share, to, worth }
    })
  })
  const least = Math.max(...curves.map(curve => curve.least))
  const ends = [least, ...pieces.flatMap(({ to }) => (to > least ? to : []))].sort((a, b) => a - b)
  const steps = ends.slice(1).map((end, i) => {
    const over = pieces.filter(({ from, to }) => from < (ends[i] + end) / 2 && end <= to)
    return { share: end - ends[i], worth: over.reduce((total, { worth }) => total + worth, 0) }
  })
  return { least, steps: steps.filter(({ share, worth }) => share > 0 && worth > 0) }
}

/** What each class keeps, so that this share of all the rows is kept and they are the most valuable. */
export function classShares({ values, least }: Shedding, frequencies: readonly number[], kept: number): number[] {
  const rowsWhere = (holds: (utility: number | null) => boolean): number =>
    values.reduce((total, { utility }, i) => total + (holds(utility) ? frequencies[i] : 0), 0)
  return values.map(({ utility }) => {
    if (utility === null) return 1
    const better = rowsWhere(other => other === null || other > utility)
    const worse = rowsWhere(other => other !== null && other < utility)
    const share = (kept - better - least * worse) / rowsWhere(other => other === utility)
    return share > least ? Math.min(1, share) : least
  })
}
