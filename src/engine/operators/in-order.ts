import { type Batch, takeRows } from '../../data/batch.ts'
import { type Column, cellAt, type NumberColumn } from '../../data/column.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator } from '../evaluate/scope.ts'
import type { Machine } from '../ordered/machine.ts'
import { endsOf, isSession, pastPieces, piecesIn } from '../ordered/pieces.ts'
import { dueOf } from '../ordered/rank.ts'
import { RowStore } from '../ordered/row-store.ts'
import { Layout, loadRows, type Row, type SavedRows, saveRows } from '../ordered/rows.ts'
import { reportLate, Waiting } from '../ordered/waiting.ts'
import { lookBackOf, operandsOf } from '../ordered-steps.ts'
import type { OrderedStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { allRows } from '../selection.ts'
import { greatestOf, leastOf, rowRange } from '../values.ts'
import { selectRows } from './filter.ts'
import type { FinalForm, Operator } from './operator.ts'

/** About what a row takes in memory, and each of its cells. */
const ROW_BYTES = 96
const CELL_BYTES = 16
/** What a machine's indexes add, as measured with a key for each row. */
const INDEX_BYTES = 350

interface Snapshot {
  readonly waiting: SavedRows
  /** Those of the waiting rows that are ends of pieces, by their places. */
  readonly ends?: readonly (readonly [number, Row['piece']])[]
  readonly machine: unknown
  readonly closedThrough: number
  readonly greatest: number
  readonly rowBytes: number
  readonly lacking: readonly (readonly [string, number])[]
}

/** Holds rows until the watermark passes them, and so gives its machine the same order however they came. */
export class InOrder implements Operator, FinalForm {
  readonly #step: OrderedStep
  readonly #store: RowStore
  readonly #machine: Machine
  readonly #operands: readonly Evaluator[]
  #waiting: Waiting
  /** All results before this time are out. */
  #closedThrough = -Infinity
  #greatest = -Infinity
  #rowBytes = 0
  /** Results before the given time may lack the peer's rows. */
  #lacking = new Map<string, number>()

  constructor(step: OrderedStep, machineFor: (store: RowStore) => Machine) {
    this.#step = step
    this.#store = new RowStore(new Layout(step))
    this.#machine = machineFor(this.#store)
    this.#operands = operandsOf(step).map(compile)
    this.#waiting = new Waiting(this.#store)
  }

  get stateSize(): number {
    return this.#waiting.size + this.#machine.size
  }

  get stateBytes(): number {
    return this.stateSize * this.#rowBytes + this.#machine.size * INDEX_BYTES + (this.#machine.extraBytes ?? 0)
  }

  get final(): FinalForm | undefined {
    return isSession(this.#step) ? this : undefined
  }

  get groupsMade(): number {
    return this.#machine.groupsMade ?? 0
  }

  /** A piece waits as its first and last rows. It cannot be cut, so if its first row is late then all of them are. */
  merge({ batch, watermark, missing = [] }: Frame): readonly Report[] | undefined {
    const step = this.#step
    if (!isSession(step) || this.#machine.hold === undefined) return undefined
    const reports = new Reports()
    const pieces = piecesIn(batch, step)
    const inTime = rowRange(0, pieces.length).filter(i => {
      const { first, count } = pieces[i]
      if (first.time < this.#closedThrough) reportLate(first.time, reports, count)
      return first.time >= this.#closedThrough
    })
    const serial = this.#machine.hold(inTime.length === batch.length ? batch : takeRows(batch, inTime))
    const ends = [...inTime].flatMap((piece, i) => endsOf(pieces[piece], serial + i, step))
    this.#wait(ends.map(row => this.#store.add(row)))
    this.#lack(missing, watermark + 1)
    return reports.attachTo(progressFrame(watermark)).reports
  }

  *push(frame: Frame): Iterable<Frame> {
    const reports = new Reports()
    const { watermark, state, missing: upstream = [], givenUp = [] } = frame
    const machine = this.#machine
    this.#admit(frame, reports)
    // A row from the far future waits through a pause, or it would make all those of a later source late.
    const end = Math.max(state === 'ended' ? this.#greatest : -Infinity, watermark) + 1
    const reached = state === 'open' ? watermark + Number(this.#step.isPrompt ?? false) : end
    // It cannot take a source's rows once it has passed them, so those that its stage has gone on without count too.
    this.#lack(
      [...upstream, ...givenUp],
      state === 'ended' ? Infinity : Math.max(reached, greatestOf(frame.batch.times) + 1),
    )
    // It speaks for all the time that it closes, in which results may be absent for want of a peer's rows.
    const missing = this.#missingFrom(this.#closedThrough)
    const due = Math.max(this.#closedThrough, reached)
    // A pause closes every session, and must not leave half of a piece behind.
    const through = state !== 'open' && isSession(this.#step) ? pastPieces(this.#waiting.rows, due) : due
    const { byArrival } = this.#step
    if (through > this.#closedThrough || state !== 'open' || byArrival)
      yield* this.#framesOf(machine.take(this.#waiting.takeBefore(byArrival ? Infinity : through), through, reports))
    this.#closedThrough = through
    // What waits for the very end is not given out for a pause.
    const isHeld = state === 'drained' && waitsForEnd(this.#step)
    if (state !== 'open' && !isHeld)
      yield* this.#framesOf(machine.finish(Number.isFinite(through) ? through : 0, reports))
    if (this.#store.isSparse) this.#repack()

    const flow = machine.isDone ? 'ended' : isHeld ? 'open' : state
    yield reports.attachTo({ ...progressFrame(this.#closedThrough, flow), reports: frame.reports, missing })
  }

  snapshot(): Snapshot {
    const { rows } = this.#waiting
    const ends = rows.flatMap(({ piece }, i) => (piece ? [[i, piece] as const] : []))
    return {
      waiting: saveRows(rows, this.#store.layout.types),
      ...(ends.length > 0 && { ends }),
      machine: this.#machine.save(),
      closedThrough: this.#closedThrough,
      greatest: this.#greatest,
      rowBytes: this.#rowBytes,
      lacking: [...this.#lacking],
    }
  }

  /** Each of its snapshots is whole. */
  restore([{ waiting, ends = [], machine, closedThrough, greatest, rowBytes, lacking }]: readonly Snapshot[]): void {
    const rows = loadRows(waiting, this.#store.layout.types)
    for (const [i, piece] of ends) rows[i] = { ...rows[i], piece }
    this.#waiting.add(rows.map(row => this.#store.add(row)))
    this.#machine.load(machine)
    this.#closedThrough = closedThrough
    this.#greatest = greatest
    this.#rowBytes = rowBytes
    this.#lacking = new Map(lacking)
  }

  #admit(frame: Frame, reports: Reports): void {
    const { batch, stamp } = frame
    if (batch.length === 0) return
    const columns = [
      ...this.#step.columns.map(({ name }) => batch.columns.get(name)),
      ...this.#operands.map(operand => operand({ batch, reports })),
    ]
    this.#wait(this.#store.copy(batch.times, stamp?.lane ?? '', columns, this.#inTime(frame, columns.at(-1), reports)))
  }

  #inTime(
    { batch: { length, times, late }, floor }: Frame,
    lastOperand: Column | undefined,
    reports: Reports,
  ): Uint32Array {
    const step = this.#step
    const { since = -Infinity } = step
    if (!late && leastOf(times) >= Math.max(since, floor, this.#closedThrough)) return allRows(length)
    return allRows(length).filter(row => {
      const time = times[row]
      if (time < since || late?.[row]) return false
      const due = step.kind === 'rank' ? dueOf(step, time, cellAt(lastOperand, row)) : time
      const isInTime = time >= floor && due >= this.#closedThrough
      if (!isInTime) reportLate(time, reports)
      return isInTime
    })
  }

  #wait(ids: number[]): void {
    if (ids.length === 0) return
    const bytes = this.#store
      .rowAt(ids[0])
      .cells.reduce<number>(
        (total, cell) => total + CELL_BYTES + (typeof cell === 'string' ? cell.length : 0),
        ROW_BYTES,
      )
    this.#rowBytes += (bytes - this.#rowBytes) / (this.#rowBytes === 0 ? 1 : 8)
    this.#waiting.add(ids)
    this.#greatest = Math.max(this.#greatest, this.#store.times[ids[ids.length - 1]])
  }

  /** Gives back the room that a burst took. */
  #repack(): void {
    const { rows } = this.#waiting
    const saved = this.#machine.keepsIds ? this.#machine.save() : undefined
    this.#store.clear()
    this.#waiting = new Waiting(this.#store)
    this.#waiting.add(rows.map(row => this.#store.add(row)))
    if (saved !== undefined) this.#machine.load(saved)
  }

  *#framesOf(results: Iterable<Batch>): Iterable<Frame> {
    const step = this.#step
    const { after = -Infinity } = step
    for (const all of results) {
      const { length, times } = all
      this.#closedThrough = Math.max(this.#closedThrough, greatestOf(times) + 1)
      const batch =
        leastOf(times) >= after
          ? all
          : selectRows(
              all,
              allRows(length).filter(row => times[row] >= after),
            )
      if (batch.length === 0) continue
      // Rows that were lacking may have been part of a session however long that went on.
      const from =
        step.kind === 'runs' ? leastOf((batch.columns.get(step.startName) as NumberColumn).values) : batch.times[0]
      yield { ...progressFrame(-Infinity), missing: this.#missingFrom(from), batch }
    }
  }

  /** Rows that it lacks would have borne on results for a while after their own time. */
  #lack(peers: readonly string[], until: number): void {
    const step = this.#step
    const spanMs = step.kind === 'runs' && 'gapMs' in step.shape ? step.shape.gapMs : lookBackOf(step)
    for (const peer of peers) this.#lacking.set(peer, Math.max(this.#lacking.get(peer) ?? -Infinity, until + spanMs))
  }

  #missingFrom(time: number): string[] | undefined {
    return this.#lacking.size === 0
      ? undefined
      : [...this.#lacking].filter(([, until]) => time < until).map(([peer]) => peer)
  }
}

function waitsForEnd(step: OrderedStep): boolean {
  return (step.kind === 'rank' && step.due === undefined) || (step.kind === 'join' && step.toMs === null)
}
