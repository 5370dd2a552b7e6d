// What is known about timestamps: which follow event time, and which are the bounds of a window.

import type { Schema } from '../data/schema.ts'
import { cellOf, type Expr } from '../engine/expression.ts'

/** A family of windows. The two bounds of one family share this very object. */
export interface Windows {
  readonly sizeMs: number
  readonly slideMs: number
  /** As in `WindowSpec`. */
  readonly offsetMs: number | null
  readonly slackMs?: number
}

export interface Bound {
  readonly edge: 'start' | 'end'
  readonly windows: Windows
}

/** The least and the most by which a timestamp is after its row's event time. */
export type Range = readonly [number, number]

export class TimeFacts {
  readonly #ranges = new Map<Expr, Range | undefined>()
  readonly #bounds = new Map<Expr, Bound | undefined>()
  /** Columns of results that are equal only in rows with one event time, such as the start of a local day. */
  readonly markers = new Set<Expr>()

  /** Set if the expression always equals the row's event time plus this. */
  offsetOf(expr: Expr): number | undefined {
    const [least, most] = this.rangeOf(expr) ?? []
    return least === most ? least : undefined
  }

  rangeOf(expr: Expr): Range | undefined {
    if (expr.op === 'time') return [0, 0]
    if (expr.op !== 'call') return this.#ranges.get(expr)
    if (expr.type !== 'TIMESTAMP' || (expr.name !== '+' && expr.name !== '-')) return undefined
    const [time, shift] = expr.args[0].type === 'TIMESTAMP' ? expr.args : expr.args.toReversed()
    const range = this.rangeOf(time)
    if (range === undefined || shift.op !== 'literal' || shift.value === null) return undefined
    const shiftMs = Number(cellOf(shift)) * (expr.name === '+' ? 1 : -1)
    return [range[0] + shiftMs, range[1] + shiftMs]
  }

  setRange(column: Expr, range: Range | undefined): void {
    this.#ranges.set(column, range?.every(Number.isFinite) ? range : undefined)
  }

  /** The column is the expression under another name. */
  copy(column: Expr, expr: Expr): void {
    this.setRange(column, this.rangeOf(expr))
    this.#bounds.set(column, this.boundOf(expr))
    if (this.markers.has(expr)) this.markers.add(column)
  }

  /** The rows of these columns get a new event time, which is later by somewhere in this range. */
  delay(columns: readonly Expr[], [least, most]: Range, windowsMs = most): void {
    const families = new Map<Windows, Windows>()
    for (const column of least === 0 && most === 0 ? [] : columns) {
      const [range, bound] = [this.rangeOf(column), this.boundOf(column)]
      this.setRange(column, range && [range[0] - most, range[1] - least])
      if (least !== most) this.markers.delete(column)
      if (bound === undefined) continue
      const { offsetMs, slackMs = 0 } = bound.windows
      const isKnown = offsetMs !== null && Number.isFinite(windowsMs)
      const delayed = isKnown ? { offsetMs: offsetMs - windowsMs, slackMs: slackMs + windowsMs } : { offsetMs: null }
      const windows = families.get(bound.windows) ?? { ...bound.windows, ...delayed }
      families.set(bound.windows, windows)
      this.#bounds.set(column, { edge: bound.edge, windows })
    }
  }

  boundOf(expr: Expr): Bound | undefined {
    return this.#bounds.get(expr)
  }

  /** The columns that are bounds of these windows. */
  boundsIn(windows: Windows): [Expr, Bound['edge']][] {
    return [...this.#bounds].flatMap(([column, bound]) => (bound?.windows === windows ? [[column, bound.edge]] : []))
  }

  setOffset(column: Expr, offsetMs: number | undefined): void {
    if (offsetMs !== undefined) this.setRange(column, [offsetMs, offsetMs])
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
    if (agree(part => this.rangeOf(part))) this.setRange(column, this.rangeOf(parts[0]))
    if (bound && agree(part => this.boundOf(part))) this.#bounds.set(column, bound)
  }
}
