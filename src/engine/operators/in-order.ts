import { takeRows } from '../../data/batch.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import { compile } from '../evaluate/compile.ts'
import type { Evaluator } from '../evaluate/scope.ts'
import type { Machine } from '../ordered/machine.ts'
import { endsOf, isSession, pastPieces, piecesIn } from '../ordered/pieces.ts'
import { dueOf } from '../ordered/rank.ts'
import { batchFrom, Layout, loadRows, type Row, rowsFrom, type SavedRows, saveRows } from '../ordered/rows.ts'
import { reportLate, Waiting } from '../ordered/waiting.ts'
import { lookBackOf, madeBy, operandsOf } from '../ordered-steps.ts'
import type { OrderedStep, TypedName } from '../plan.ts'
import { Reports } from '../reports.ts'
import { greatestOf, rowRange } from '../values.ts'
import type { FinalForm, Operator } from './operator.ts'

/** About what a row takes in memory, and each of its cells. */
const ROW_BYTES = 96
const CELL_BYTES = 16
/** What a machine's indexes add, as measured with a key for each row. */
const INDEX_BYTES = 350
const OUTPUT_ROWS_MAX = 4096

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
  readonly #layout: Layout
  readonly #machine: Machine
  readonly #operands: readonly Evaluator[]
  readonly #outputs: readonly TypedName[]
  readonly #waiting = new Waiting()
  /** All results before this time are out. */
  #closedThrough = -Infinity
  #greatest = -Infinity
  #rowBytes = 0
  /** Results before the given time may lack the peer's rows. */
  #lacking = new Map<string, number>()

  constructor(step: OrderedStep, machineFor: (layout: Layout) => Machine) {
    this.#step = step
    this.#layout = new Layout(step)
    this.#machine = machineFor(this.#layout)
    this.#operands = operandsOf(step).map(compile)
    this.#outputs = [...(step.kind === 'runs' ? [] : step.columns), ...madeBy(step)]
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
    this.#wait([...inTime].flatMap((piece, i) => endsOf(pieces[piece], serial + i, step)))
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

    const flow = machine.isDone ? 'ended' : isHeld ? 'open' : state
    yield reports.attachTo({ ...progressFrame(this.#closedThrough, flow), reports: frame.reports, missing })
  }

  snapshot(): Snapshot {
    const { rows } = this.#waiting
    const ends = rows.flatMap(({ piece }, i) => (piece ? [[i, piece] as const] : []))
    return {
      waiting: saveRows(rows, this.#layout.types),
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
    const rows = loadRows(waiting, this.#layout.types)
    for (const [i, piece] of ends) rows[i] = { ...rows[i], piece }
    this.#waiting.add(rows)
    this.#machine.load(machine)
    this.#closedThrough = closedThrough
    this.#greatest = greatest
    this.#rowBytes = rowBytes
    this.#lacking = new Map(lacking)
  }

  #admit({ batch, floor, stamp }: Frame, reports: Reports): void {
    if (batch.length === 0) return
    const { since = -Infinity, columns: kept } = this.#step
    const scope = { batch, reports }
    const columns = [
      ...kept.map(({ name }) => batch.columns.get(name)),
      ...this.#operands.map(operand => operand(scope)),
    ]
    const step = this.#step
    const rows = rowsFrom(batch, columns, stamp?.lane ?? '').filter((row, i) => {
      const { time } = row
      if (time < since || batch.late?.[i]) return false
      const isInTime = time >= floor && (step.kind === 'rank' ? dueOf(step, row) : time) >= this.#closedThrough
      if (!isInTime) reportLate(time, reports)
      return isInTime
    })
    this.#wait(rows)
  }

  #wait(rows: Row[]): void {
    for (const { time } of rows) this.#greatest = Math.max(this.#greatest, time)
    const bytes = (rows.at(0)?.cells ?? []).reduce<number>(
      (total, cell) => total + CELL_BYTES + (typeof cell === 'string' ? cell.length : 0),
      ROW_BYTES,
    )
    if (rows.length > 0) this.#rowBytes += (bytes - this.#rowBytes) / (this.#rowBytes === 0 ? 1 : 8)
    this.#waiting.add(rows)
  }

  *#framesOf(results: Iterable<Row>): Iterable<Frame> {
    const { after = -Infinity } = this.#step
    const rows: Row[] = []
    const flush = (): Frame => ({
      ...progressFrame(-Infinity),
      missing: this.#missingFrom(this.#step.kind === 'runs' ? startOf(rows) : rows[0].time),
      batch: batchFrom(rows.splice(0), this.#outputs),
    })
    for (const row of results) {
      this.#closedThrough = Math.max(this.#closedThrough, row.time + 1)
      if (row.time >= after && rows.push(row) === OUTPUT_ROWS_MAX) yield flush()
    }
    if (rows.length > 0) yield flush()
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

/** Rows that were lacking may have been part of a session however long that went on. */
function startOf(windows: readonly Row[]): number {
  return windows.reduce((least, { cells: [start] }) => Math.min(least, Number(start)), Infinity)
}

function waitsForEnd(step: OrderedStep): boolean {
  return (step.kind === 'rank' && step.due === undefined) || (step.kind === 'join' && step.toMs === null)
}
