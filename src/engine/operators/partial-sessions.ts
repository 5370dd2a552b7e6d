import { EMPTY_BATCH, takeRows } from '../../data/batch.ts'
import type { Cell } from '../../data/column.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { Grouping, GroupTable, STATE_ROWS_MAX } from '../aggregate/group-table.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator } from '../evaluate/scope.ts'
import { type Piece, paneMsOf, piecesIn, type SessionStep, withPieces } from '../ordered/pieces.ts'
import { keyOf, rowsFrom } from '../ordered/rows.ts'
import { inOrder, reportLate } from '../ordered/waiting.ts'
import { Reports } from '../reports.ts'
import { greatestOf, pieces, rowRange } from '../values.ts'
import type { PartialForm } from './operator.ts'

/** About what a piece takes in memory, without its aggregates and the text of its key. */
const PIECE_BYTES = 256

interface Held extends Piece {
  /** In the table, where it also stands for the time. */
  readonly slot: number
  /** Of its last row. Sessions that end together come out in the order of their last rows. */
  arrival: number
}

/** The partial form of a session aggregate. It needs each source's rows in their order, so it cannot be partitioned. */
export class PartialSessions implements PartialForm {
  readonly periodMs: number
  readonly offsetMs = 0
  readonly #step: SessionStep
  readonly #keys: readonly Evaluator[]
  readonly #grouping: Grouping
  readonly #byPane = new Map<number, Map<Cell, Held>>()
  readonly #missing = new Set<string>()
  #table: GroupTable
  #held: Held[] = []
  #heldBytes = 0
  #arrivals = 0
  #greatestTime = -Infinity

  constructor(step: SessionStep) {
    this.periodMs = paneMsOf(step.shape.gapMs)
    this.#step = step
    this.#keys = step.keys.map(compile)
    this.#grouping = new Grouping({ kind: 'aggregate', keys: [], aggregates: step.aggregates })
    this.#table = new GroupTable(this.#grouping)
  }

  get size(): number {
    return this.#held.length
  }

  get bytes(): number {
    return this.#heldBytes + this.#table.bytes
  }

  add(frame: Frame, lane: string): Frame {
    const { batch, floor } = frame
    if (batch.length === 0) return frame
    const { since = -Infinity } = this.#step
    const reports = new Reports()
    const keys = this.#keys.map(key => key({ batch, reports }))
    const rows = rowsFrom(batch, keys, lane)
    const taken = rowRange(0, batch.length).filter(row => {
      const { time } = rows[row]
      if (time < since || batch.late?.[row]) return false
      if (time < floor) reportLate(time, reports)
      return time >= floor
    })
    const slots = Float64Array.from(taken, row => this.#enter({ first: rows[row], last: rows[row], count: 1 }))
    if (taken.length > 0)
      this.#table.add(slots, { batch: taken.length === batch.length ? batch : takeRows(batch, taken), reports })
    this.#note(greatestOf(batch.times), frame.missing)
    return reports.attachTo({ ...frame, batch: EMPTY_BATCH })
  }

  merge({ batch, watermark, missing }: Frame): void {
    this.#table.merge({ ...batch, times: Float64Array.from(piecesIn(batch, this.#step), piece => this.#enter(piece)) })
    this.#note(watermark, missing)
  }

  flush(): Frame[] {
    const held = this.#held
    const missing = this.#missing.size > 0 ? [...this.#missing] : undefined
    const inArrival = rowRange(0, held.length).sort((a, b) => held[a].arrival - held[b].arrival)
    const frames = [...pieces(inArrival, STATE_ROWS_MAX)].map(slots => {
      const own = Array.from(slots, slot => held[slot])
      const batch = withPieces(this.#table.state(slots), own, this.#step)
      return { ...progressFrame(this.#greatestTime), batch, missing }
    })
    if (held.length > 0) this.#table = new GroupTable(this.#grouping)
    this.#held = []
    this.#heldBytes = 0
    this.#byPane.clear()
    this.#missing.clear()
    return frames
  }

  /** Joins it to the piece of its pane and key, and gives that one's slot. */
  #enter({ first, last, count }: Piece): number {
    const [pane, key] = [Math.floor(first.time / this.periodMs), keyOf(first.cells)]
    const byKey = this.#byPane.get(pane) ?? new Map<Cell, Held>()
    let held = byKey.get(key)
    if (held === undefined) {
      held = { first, last, count: 0, slot: this.#held.length, arrival: 0 }
      this.#byPane.set(pane, byKey.set(key, held))
      this.#held.push(held)
      this.#heldBytes += PIECE_BYTES + String(key).length
    }
    held.count += count
    if (inOrder(first, held.first) < 0) held.first = first
    if (inOrder(last, held.last) >= 0) {
      held.last = last
      held.arrival = this.#arrivals++
    }
    return held.slot
  }

  #note(time: number, missing: readonly string[] = []): void {
    this.#greatestTime = Math.max(this.#greatestTime, time)
    for (const peer of missing) this.#missing.add(peer)
  }
}
