// Which rows of a frame a drop keeps. The source, every relay and every reader work it out with this same code.

import type { Batch } from '../../data/batch.ts'
import type { NumberColumn } from '../../data/column.ts'
import type { DropPlan } from '../../data/drops.ts'
import { type Drop, LOTS } from '../../data/drops.ts'
import type { Frame } from '../../data/frame.ts'
import type { Profile, ShedRule } from '../plan.ts'
import { compiledClasses, conformed } from '../profile.ts'
import { Reports } from '../reports.ts'
import { LOT } from './columns.ts'

/** 2^32 over the golden ratio. Its multiples spread evenly over the 32-bit numbers. */
export const GOLDEN_STEP = 0x9e3779b9

export function dropFor({ plan }: Frame, { shed }: Profile): Drop | undefined {
  return shed && plan?.drops.find(({ query }) => query === shed.query)
}

/** The same for all queries, so that a smaller sample lies within a larger. */
export function lotsOf({ length, columns }: Batch, plan: DropPlan): Float64Array {
  const ranks = columns.get(LOT.name) as NumberColumn | undefined
  const steps = stepsOf(plan)
  if (ranks) return ranks.values.map(rank => steps[rank])
  const lots = new Float64Array(length)
  const start = scrambled(plan.seed)
  for (let row = 0; row < length; row++) lots[row] = scrambled(start + Math.imul(row + 1, GOLDEN_STEP)) >>> 16
  return lots
}

/**
 * Lots go by rows' places, so they must be written down before any row is taken out. Only how each compares with the
 * plan's keeps matters, which takes no bytes at all on a link that has one query's sample.
 */
export function withLots(batch: Batch, lots: Float64Array, plan: DropPlan): Batch {
  const values = new Float64Array(lots.length)
  for (const step of stepsOf(plan).slice(1))
    for (let row = 0; row < lots.length; row++) if (lots[row] >= step) values[row]++
  return { ...batch, columns: new Map(batch.columns).set(LOT.name, { type: 'BIGINT', values }) }
}

function stepsOf({ drops }: DropPlan): number[] {
  return [...new Set([0, ...drops.flatMap(({ keeps }) => keeps)])].sort((a, b) => a - b)
}

/** Each row's class. A row on which a condition fails has not passed it. */
export function classesOf(rule: ShedRule, batch: Batch): Uint8Array {
  const predicates = compiledClasses(rule)
  const classes = new Uint8Array(batch.length).fill(predicates.length)
  const ignored = new Reports()
  for (let index = predicates.length - 1; index >= 0; index--) {
    const { test, columns } = predicates[index]
    const flags = test(conformed(batch, columns, ignored), ignored)
    for (let row = 0; row < flags.length; row++) if (flags[row] === 1) classes[row] = index
  }
  return classes
}

/** For each row, the number that its lot must be below. */
export function keepsOf({ keeps, spans }: Omit<Drop, 'count'>, { times }: Batch, classes: Uint8Array): Uint32Array {
  const limits = new Uint32Array(classes.length).fill(LOTS)
  for (const [from, to] of spans) {
    for (let row = 0; row < limits.length; row++)
      if (times[row] >= from && times[row] < to) limits[row] = keeps[classes[row]] ?? LOTS
  }
  return limits
}

/** 1 for each row that is kept. */
export function winners(lots: Float64Array, keeps: Uint32Array): Uint8Array {
  const flags = new Uint8Array(keeps.length)
  for (let row = 0; row < flags.length; row++) flags[row] = lots[row] < keeps[row] ? 1 : 0
  return flags
}

/** Each bit of the result depends on every bit of the input. The constants are MurmurHash3's. */
function scrambled(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return twice ^ (twice >>> 16)
}
