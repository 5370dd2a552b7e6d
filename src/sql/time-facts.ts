// What is known about timestamps: which follow event time, and which are the bounds of a window.

import type { Schema } from '../data/schema.ts'
import { cellOf, type Expr } from '../engine/expression.ts'

/** A family of windows. The two bounds of one family share this very object. */
export interface Windows {
  readonly sizeMs: number
  readonly slideMs: number
  /** As in `WindowSpec`. */
  readonly offsetMs: number | null
}

export interface Bound {
  readonly edge: 'start' | 'end'
  readonly windows: Windows
}

export class TimeFacts {
  readonly #offsets = new Map<Expr, number>()
  readonly #bounds = new Map<Expr, Bound>()

  /** Set if the expression always equals the row's event time plus this. */
  offsetOf(expr: Expr): number | undefined {
    if (expr.op === 'time') return 0
    if (expr.op !== 'call') return this.#offsets.get(expr)
    if (expr.type !== 'TIMESTAMP' || (expr.name !== '+' && expr.name !== '-')) return undefined
    const [time, shift] = expr.args[0].type === 'TIMESTAMP' ? expr.args : expr.args.toReversed()
    const offset = this.offsetOf(time)
    if (offset === undefined || shift.op !== 'literal' || shift.value === null) return undefined
    return offset + Number(cellOf(shift)) * (expr.name === '+' ? 1 : -1)
  }

  boundOf(expr: Expr): Bound | undefined {
    return this.#bounds.get(expr)
  }

  setOffset(column: Expr, offsetMs: number | undefined): void {
    if (offsetMs !== undefined) this.#offsets.set(column, offsetMs)
  }

  setBounds(start: Expr | undefined, end: Expr | undefined, windows: Windows): void {
    if (start) this.#bounds.set(start, { edge: 'start', windows })
    if (end) this.#bounds.set(end, { edge: 'end', windows })
  }

  /** A stream of window results still has its windows. Their slide is not known, so any start will do. */
  learnFromStream(schema: Schema, columns: readonly Expr[]): void {
    for (const [i, { timeOffsetMs }] of schema.entries()) this.setOffset(columns[i], timeOffsetMs)
    const [start, end] = ['window_start', 'window_end'].map(name => {
      const index = schema.findIndex(field => field.name === name && field.type === 'TIMESTAMP')
      const offset = schema[index]?.timeOffsetMs
      return offset === undefined ? undefined : { column: columns[index], offset }
    })
    const endOffset = end?.offset ?? Math.max(1, (start?.offset ?? 0) + 1)
    const sizeMs = start ? endOffset - start.offset : 1
    if (sizeMs > 0) this.setBounds(start?.column, end?.column, { sizeMs, slideMs: 1, offsetMs: endOffset - 1 })
  }

  /** A column of a union keeps what is true of it in every part. */
  learnFromUnion(column: Expr, parts: readonly Expr[]): void {
    const agree = (fact: (part: Expr) => unknown): boolean =>
      new Set(parts.map(part => JSON.stringify(fact(part)))).size === 1
    const bound = this.boundOf(parts[0])
    if (agree(part => this.offsetOf(part))) this.setOffset(column, this.offsetOf(parts[0]))
    if (bound && agree(part => this.boundOf(part))) this.#bounds.set(column, bound)
  }
}
