import type { Cell } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator } from '../evaluate/scope.ts'
import { dueOf } from '../ordered/rank.ts'
import { Layout, type Row, rowsFrom } from '../ordered/rows.ts'
import { operandsOf } from '../ordered-steps.ts'
import type { RankStep, Step } from '../plan.ts'
import { Reports } from '../reports.ts'
import { keepRows } from './filter.ts'

const KEEP_MAX = 1000
/** To forget only lets more rows through. */
const ROWS_HELD_MAX = 100_000

export function hasPartialRank(step: Step): step is RankStep {
  return step.kind === 'rank' && (step.keep ?? Infinity) <= KEEP_MAX
}

/**
 * The partial form of LIMIT, QUALIFY and DISTINCT, for one source. It hands a row on at once, unless it has handed on
 * enough that come before it. The final form truncates again.
 */
export class PartialRank {
  readonly #step: RankStep
  readonly #layout: Layout
  readonly #operands: readonly Evaluator[]
  /** The best rows so far in order, by when they fall due and by key. */
  readonly #best = new Map<number, Map<Cell, Row[]>>()
  #held = 0

  constructor(step: RankStep) {
    this.#step = { ...step, columns: [] }
    this.#layout = new Layout(this.#step)
    this.#operands = operandsOf(step).map(compile)
  }

  thin(frame: Frame): Frame {
    const { batch, floor, watermark } = frame
    if (batch.length === 0) return frame
    const reports = new Reports()
    const operands = this.#operands.map(operand => operand({ batch, reports }))
    // The final form tells of these.
    if (!reports.isEmpty) return frame
    const earliest = Math.max(floor, this.#step.since ?? floor)
    const flags = Uint8Array.from(rowsFrom(batch, operands, ''), (row, i) =>
      Number(row.time < earliest || batch.late?.[i] === 1 || this.#enter(row)),
    )
    for (const [due, byKey] of this.#best) {
      if (due >= watermark && this.#held <= ROWS_HELD_MAX) continue
      for (const { length } of byKey.values()) this.#held -= length
      this.#best.delete(due)
    }
    return { ...frame, batch: keepRows(batch, flags) }
  }

  #enter(row: Row): boolean {
    const { keep = 0 } = this.#step
    const [due, key] = [dueOf(this.#step, row.time, row.cells.at(-1)), this.#layout.keyOf(row)]
    const byKey = this.#best.get(due) ?? new Map<Cell, Row[]>()
    const best = byKey.get(key) ?? []
    const place = 1 + best.findLastIndex(other => (this.#layout.compare(other, row) || other.time - row.time) <= 0)
    if (place >= keep) return false
    this.#best.set(due, byKey.set(key, best))
    best.splice(place, 0, row)
    if (best.length > keep) best.pop()
    else this.#held++
    return true
  }
}
