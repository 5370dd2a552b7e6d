import { type Cell, cellAt } from '../../data/column.ts'
import { type Frame, progressFrame, type Stamp } from '../../data/frame.ts'
import { OP_COLUMN, type Schema } from '../../data/schema.ts'
import { bytesOf } from '../aggregate/cells.ts'
import { batchFrom, keyOf } from '../ordered/rows.ts'
import { Outlet } from '../outlet.ts'
import { type Settlement, type Statement, statementIn } from './statement.ts'

/** Of the stamps that say where a reconciler stood: `position` is its final time, and `part` how far the input had come. */
const LANE = 'revisions'
/** About what a result takes in memory, besides its cells. */
const RESULT_BYTES = 128

interface Result {
  readonly time: number
  readonly cells: Cell[]
  readonly missing?: readonly string[]
}

type Change = Result & { readonly op: 'insert' | 'retract' }

const identityOfResult = ({ time, cells, missing = [] }: Result): Cell => keyOf([time, ...cells, ...missing])
const byTime = (a: Result, b: Result): number => a.time - b.time

/** Turns a revising operator's statements into insertions and retractions. It holds the results that may yet change. */
export class Reconciler {
  readonly #schema: Schema
  readonly #outlet = new Outlet()
  /** Given out, in order of time. */
  #shown: Result[] = []
  /** Given out, then undone, and not stated again so far. */
  #doubted: Result[] = []
  /** Not yet given out. */
  #stated: Result[] = []
  #final = -Infinity
  #through = -Infinity
  #watermark = -Infinity
  /** How far it had come when nothing was lacking. */
  #whole = { through: -Infinity, watermark: -Infinity }
  /** A new instance does not know yet what the one before it did, and what it lacks is old news. */
  #isCatchingUp = false
  /** Averaged over the recent ones. */
  #resultBytes = 0

  /** The schema's last column is `_op`. */
  constructor(schema: Schema) {
    this.#schema = schema
  }

  get heldBytes(): number {
    return (this.#shown.length + this.#doubted.length + this.#stated.length) * this.#resultBytes
  }

  /** Goes on from what an earlier reconciler gave out. `framesFrom` has at least all its rows from a time on. */
  resume(stamps: readonly Stamp[], watermark: number, framesFrom: (time: number) => Iterable<Frame>): void {
    const { position = -Infinity, part = -Infinity } = stamps.find(({ lane }) => lane === LANE) ?? {}
    ;[this.#final, this.#through, this.#watermark] = [position, part, watermark]
    this.#outlet.restore({ watermark, state: 'open', missing: '', seen: [] })
    const [inserted, retracted]: Result[][] = [[], []]
    for (const frame of framesFrom(position)) {
      for (const [row, result] of this.#resultsIn(frame).entries()) {
        const list = cellAt(frame.batch.columns.get(OP_COLUMN), row) === 'retract' ? retracted : inserted
        if (result.time >= position) list.push(result)
      }
    }
    this.#shown = without(inserted, retracted).sort(byTime)
  }

  take(frame: Frame): Frame[] {
    const { batch, state, reports, missing } = frame
    const floor = this.#watermark
    const statement = statementIn(batch)
    const changes = statement === undefined ? [] : this.#obey(statement)
    for (const result of statement === undefined ? this.#resultsIn(frame) : [])
      if (result.time >= this.#final) this.#stated.push(result)
    if (batch.length > 0 && state === 'open' && !reports && (statement === undefined || 'undo' in statement)) return []
    const progress = {
      ...progressFrame(this.#watermark, state),
      reports,
      missing: this.#isCatchingUp ? undefined : missing,
    }
    const frames = [...this.#outlet.emit([...this.#framesOf(changes, floor), progress], { givenUp: [] })]
    const stamp = { lane: LANE, position: this.#final, part: this.#through }
    return frames.map((each, i) => (i === frames.length - 1 ? { ...each, stamp } : each))
  }

  #resultsIn({ batch, missing }: Frame): Result[] {
    const columns = this.#schema.slice(0, -1).map(({ name }) => batch.columns.get(name))
    return Array.from(batch.times, (time, row) => {
      const cells = columns.map(each => cellAt(each, row))
      const bytes = cells.reduce<number>((total, cell) => total + bytesOf(cell), RESULT_BYTES)
      this.#resultBytes += (bytes - this.#resultBytes) / (this.#resultBytes === 0 ? 1 : 1024)
      return { time, cells, missing }
    })
  }

  #obey(statement: Statement): Change[] {
    if ('undo' in statement) {
      const from = Math.max(this.#final, statement.undo)
      this.#stated = this.#stated.filter(({ time }) => time < from)
      this.#doubted = this.#shown.splice(this.#shown.findLastIndex(({ time }) => time < from) + 1).concat(this.#doubted)
      return []
    }
    this.#isCatchingUp = statement.through < this.#through
    return this.#isCatchingUp ? [] : this.#settle(statement)
  }

  #settle({ through, watermark, final, lacksFrom }: Settlement): Change[] {
    // Exact results stand while an instance lacks rows that went into them.
    const from = lacksFrom < this.#whole.through ? this.#whole.watermark : -Infinity
    const [earlyStated, stated] = splitAt(this.#stated, from)
    const [earlyDoubted, doubted] = splitAt(this.#doubted, from)
    const inserted = without(stated, doubted)
    const [retracted, stillDoubted] = splitAt(without(doubted, stated), watermark + 1)
    this.#through = through
    this.#final = Math.max(this.#final, final)
    this.#stated = splitAt(earlyStated, this.#final)[1]
    this.#doubted = splitAt(earlyDoubted, this.#final)[1].concat(stillDoubted)
    if (watermark < Infinity) this.#watermark = Math.max(this.#watermark, watermark)
    if (lacksFrom === Infinity) this.#whole = { through, watermark }
    this.#show(stated)
    return [
      ...retracted.map((result): Change => ({ ...result, op: 'retract' })),
      ...inserted.map((result): Change => ({ ...result, op: 'insert' })),
    ].sort(byTime)
  }

  #show(results: readonly Result[]): void {
    const shown = this.#shown
    const first = results.reduce((least, { time }) => Math.min(least, time), Infinity)
    const later = shown.splice(shown.findLastIndex(({ time }) => time <= first) + 1)
    for (const result of later.concat(results).sort(byTime)) shown.push(result)
    if (shown[shown.length >> 1]?.time < this.#final) this.#shown = shown.filter(({ time }) => time >= this.#final)
  }

  /** A change to what the watermark had passed is a late row, to a query that reads these. */
  *#framesOf(changes: readonly Change[], floor: number): Iterable<Frame> {
    for (let from = 0, to = 0; from < changes.length; from = to) {
      const { missing } = changes[from]
      while (to < changes.length && String(changes[to].missing) === String(missing)) to++
      const rows = changes.slice(from, to).map(({ time, cells, op }) => ({ time, lane: '', cells: [...cells, op] }))
      const late = rows[0].time < floor ? Uint8Array.from(rows, ({ time }) => Number(time < floor)) : undefined
      yield { ...progressFrame(-Infinity), floor, batch: { ...batchFrom(rows, this.#schema), late }, missing }
    }
  }
}

function splitAt(results: readonly Result[], time: number): [Result[], Result[]] {
  return [results.filter(result => result.time < time), results.filter(result => result.time >= time)]
}

/** Each of the others takes one equal result away. */
function without(results: readonly Result[], others: readonly Result[]): Result[] {
  if (others.length === 0) return [...results]
  const counts = new Map<Cell, number>()
  for (const identity of others.map(identityOfResult)) counts.set(identity, (counts.get(identity) ?? 0) + 1)
  return results.filter(result => {
    const identity = identityOfResult(result)
    const count = counts.get(identity) ?? 0
    if (count > 0) counts.set(identity, count - 1)
    return count === 0
  })
}
