import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import type { ReviseStep } from '../plan.ts'
import { Reports } from '../reports.ts'
import { Attempt, type Mark, ORIGIN } from '../revisions/attempt.ts'
import { type Gap, Gaps } from '../revisions/gaps.ts'
import { netRowsOf, type Piece, piecesOf, SLOT_MS, slotOf } from '../revisions/history.ts'
import { frameOf } from '../revisions/statement.ts'
import { trim } from '../start-at.ts'
import type { Operator } from './operator.ts'

/** A mark is made once an attempt has taken as many rows as it holds, and at least these. */
const MARK_ROWS_MIN = 500
/** One group can be of any size, so it also takes a row for each so many bytes. Marks then grow no faster than rows. */
const MARK_BYTES_PER_ROW = 64
/** So many slots may be redone for each that passes. Changes that come faster are gathered. */
const REDONE_SLOTS_MAX = 10
const PIECE_BYTES = 300

interface Slot {
  readonly start: number
  readonly pieces: Piece[]
  /** Once its rows have been taken: how far the results had come before that. */
  watermark?: number
  reported: number
}

interface Times {
  /** Rows whose turn is before this are in force. */
  through: number
  /** The first slot that has changed since it was taken. */
  changed: number
  /** A turn that is to be taken even if it has no rows. */
  wanted: number
  lastRedone: number
}

interface Snapshot {
  readonly waiting: readonly Piece[]
  readonly slots: readonly Slot[]
  readonly base: Mark
  readonly gaps: readonly Gap[]
  readonly times: Times
}

/**
 * Runs a whole query, and keeps its input for a while. When that changes, it goes back to a mark before the change and
 * runs on from there, as Borealis does. So every operator can be revised, and none need know of it.
 */
export class Revise implements Operator {
  readonly #step: ReviseStep
  readonly #gaps = new Gaps()
  /** By their turn. */
  readonly #waiting = new Map<number, Piece[]>()
  #slots: Slot[] = []
  #marks: Mark[] = [ORIGIN]
  #times: Times = { through: -Infinity, changed: Infinity, wanted: Infinity, lastRedone: -Infinity }
  #attempt?: Attempt
  #reports: Report[] = []
  #held = { rows: 0, bytes: 0 }

  constructor(step: ReviseStep) {
    this.#step = step
  }

  get stateSize(): number {
    return this.#held.rows + (this.#attempt?.stateSize ?? 0)
  }

  get stateBytes(): number {
    const marked = this.#marks.reduce((total, { bytes = 0 }) => total + bytes, 0)
    return this.#held.bytes + marked + (this.#attempt?.stateBytes ?? 0)
  }

  *push(frame: Frame): Iterable<Frame> {
    const { watermark, state, missing = [], givenUp = [] } = frame
    const times = this.#times
    const before = times.through
    const lacking = new Map([
      ...missing.map(peer => [peer, this.#step.isChained] as const),
      ...givenUp.map(peer => [peer, true] as const),
    ])
    this.#gaps.note(before, lacking)
    this.#reports = [...(frame.reports ?? [])]
    this.#wait(piecesOf(frame, before))
    const isNew = this.#attempt === undefined
    const attempt = (): Attempt => this.#attempt as Attempt
    if (isNew) yield* this.#redo(Math.min(times.changed, this.#earliest), before)

    times.through = Math.max(before, slotOf(watermark))
    const end = { open: times.through - SLOT_MS, drained: times.through, ended: Number.MAX_VALUE }[state]
    const hasMoved = isNew || times.through > before || state !== 'open'
    for (const turn of hasMoved ? this.#turnsUpTo(end) : [])
      yield* this.#takeTurn(turn, Math.min(turn + SLOT_MS, Math.max(turn, watermark)))
    if (state !== 'open' && times.changed < Infinity) {
      yield* this.#results(attempt().advance(times.through))
      yield* this.#revise(this.#settled(times.through), times.through, attempt().reached)
    }
    if (hasMoved) {
      yield* this.#results(attempt().advance(state === 'open' ? times.through : watermark, state))
      yield this.#settled(times.through, state === 'ended')
    }
    yield { ...progressFrame(attempt().watermark, state), reports: this.#reports, missing: attempt().missing }
  }

  snapshot(): Snapshot {
    const waiting = [...this.#waiting.values()].flat()
    const slots = this.#slots.map(slot => ({ ...slot, pieces: [...slot.pieces] }))
    return { waiting, slots, base: this.#marks[0], gaps: structuredClone(this.#gaps.all), times: { ...this.#times } }
  }

  restore([{ waiting, slots, base, gaps, times }]: readonly Snapshot[]): void {
    this.#wait(waiting)
    this.#slots = slots.map(slot => ({ ...slot, pieces: [...slot.pieces] }))
    for (const { pieces } of slots) this.#count(pieces, 1)
    this.#marks = [base]
    this.#gaps.all = structuredClone([...gaps])
    this.#times = { ...times }
  }

  /** The first slot that may still change. It goes by the rows, so that a quiet spell does not use the horizon up. */
  get #earliest(): number {
    return slotOf((this.#slots.at(-1)?.start ?? -Infinity) - this.#step.withinMs)
  }

  #wait(pieces: readonly Piece[]): void {
    for (const piece of pieces) {
      if (!this.#waiting.has(piece.turn)) this.#waiting.set(piece.turn, [])
      this.#waiting.get(piece.turn)?.push(piece)
    }
    this.#count(pieces, 1)
  }

  #count(pieces: readonly Piece[], sign: 1 | -1): void {
    for (const { length, bytes } of pieces) {
      this.#held.rows += sign * length
      this.#held.bytes += sign * (bytes.length + PIECE_BYTES)
    }
  }

  *#turnsUpTo(end: number): Iterable<number> {
    const times = this.#times
    const turns = [...this.#waiting.keys()].filter(turn => turn <= end).sort((a, b) => b - a)
    const next = (): number =>
      Math.min(turns.at(-1) ?? Infinity, this.#gaps.nextHealed, times.wanted <= times.through ? times.wanted : Infinity)
    for (let turn = next(); turn <= end; turn = next()) {
      if (turn === turns.at(-1)) turns.pop()
      if (turn === times.wanted) times.wanted = Infinity
      yield turn
    }
  }

  *#takeTurn(turn: number, reached: number): Iterable<Frame> {
    const times = this.#times
    const attempt = this.#attempt as Attempt
    const [earliest, last] = [this.#earliest, this.#slots.at(-1)?.start ?? -Infinity]
    const pieces = this.#waiting.get(turn) ?? []
    this.#waiting.delete(turn)
    yield* this.#results(attempt.advance(turn))
    const before = this.#settled(turn)
    const healed = this.#gaps.heal(turn, pieces.some(({ slot }) => slot < earliest) ? earliest : -Infinity)
    times.changed = Math.min(times.changed, Math.max(healed, earliest))
    if (healed < Infinity) times.lastRedone = -Infinity
    for (const piece of pieces) {
      if (piece.slot < earliest) this.#refuse(piece)
      else this.#slotAt(piece.slot).pieces.push(piece)
      if (piece.slot >= earliest && (piece.slot < turn || piece.slot <= last))
        times.changed = Math.min(times.changed, piece.slot)
    }
    if (attempt.hasPaused) times.changed = Math.min(times.changed, last)

    const depth = this.#slots.length - this.#indexAfter(times.changed - 1)
    const isDue = attempt.hasPaused || turn >= times.lastRedone + (depth * SLOT_MS) / REDONE_SLOTS_MAX
    if (times.changed < Infinity && isDue) {
      yield* this.#revise(before, turn, reached)
    } else {
      const newest = this.#slots.at(-1)
      if (newest?.start === turn && turn > last) yield* this.#results(this.#take(newest))
      if (times.changed < Infinity) times.wanted = Math.min(times.wanted, turn + SLOT_MS)
    }
    this.#forget()
  }

  /** What is to change is first given out as it was, so that revisions do not depend on how time was cut up. */
  *#revise(before: Frame, turn: number, reached: number): Iterable<Frame> {
    yield before
    yield* this.#redo(this.#times.changed, Math.max(turn, reached))
    yield this.#settled(turn)
    this.#times.lastRedone = turn
  }

  #refuse(piece: Piece): void {
    const message = `a row dated about ${new Date(piece.slot).toJSON()} is older than the WITHIN of EMIT REVISIONS, and is left out`
    this.#reports.push({ kind: 'late', count: piece.length, message })
    this.#count([piece], -1)
  }

  *#redo(changed: number, reached: number): Iterable<Frame> {
    const { mark, undo } = this.#startFor(changed)
    const attempt = new Attempt(this.#step.stages, this.#gaps, this.#marks[mark])
    this.#attempt = attempt
    this.#marks.length = mark + 1
    this.#times.changed = Infinity
    yield frameOf({ undo })
    for (const slot of this.#slots.slice(this.#indexAfter(attempt.reached - 1))) {
      yield* this.#results(attempt.advance(slot.start), undo, false)
      yield* this.#results(this.#take(slot), undo)
    }
    yield* this.#results(attempt.advance(reached), undo, false)
  }

  /** The time of the first result that a change in this slot could touch, and the last mark before any such result. */
  #startFor(changed: number): { undo: number; mark: number } {
    let index = this.#indexAfter(changed) - 1
    while (index >= 0 && typeof this.#slots[index].watermark !== 'number') index--
    const { start = -Infinity, watermark: undo = -Infinity } = this.#slots[index] ?? {}
    const mark = this.#marks.findLastIndex(
      ({ slot, latest }) => slot <= start && (latest < undo || latest === -Infinity),
    )
    return { undo, mark: Math.max(0, mark) }
  }

  /** Passes on only what is reported beyond the last time that the slot was taken. */
  *#take(slot: Slot): Iterable<Frame> {
    const attempt = this.#attempt as Attempt
    const rowsMin = Math.max(MARK_ROWS_MIN, attempt.stateSize, attempt.stateBytes / MARK_BYTES_PER_ROW)
    if (attempt.rowsSinceMark >= rowsMin) this.#marks.push(attempt.mark())
    slot.watermark = attempt.watermark
    const unmatched = new Reports()
    const all = netRowsOf(slot.pieces, unmatched)
    const reports = [...(unmatched.attachTo(progressFrame(0)).reports ?? [])]
    for (const rows of all) {
      for (const frame of attempt.take(rows)) {
        reports.push(...(frame.reports ?? []))
        yield { ...frame, reports: undefined }
      }
    }
    const count = reports.reduce((total, report) => total + report.count, 0)
    if (slot.reported === 0) this.#reports.push(...reports)
    else if (count > slot.reported) this.#reports.push({ ...reports[reports.length - 1], count: count - slot.reported })
    slot.reported = Math.max(slot.reported, count)
  }

  *#results(frames: Iterable<Frame>, since = -Infinity, isFirstTime = true): Iterable<Frame> {
    for (const frame of frames) {
      const { batch, missing, reports = [] } = since === -Infinity ? frame : trim(frame, since)
      if (isFirstTime) this.#reports.push(...reports)
      if (batch.length > 0) yield { ...progressFrame(-Infinity), batch, missing }
    }
  }

  #settled(through: number, isOver = false): Frame {
    const final = this.#startFor(Math.min(this.#times.changed, this.#earliest)).undo
    const { watermark } = this.#attempt as Attempt
    const reach = isOver ? { through: Infinity, watermark: Infinity } : { through, watermark }
    return frameOf({ ...reach, final, lacksFrom: this.#gaps.firstUnhealed })
  }

  #forget(): void {
    const { mark } = this.#startFor(Math.min(this.#times.changed, this.#earliest))
    if (mark === 0) return
    this.#marks = this.#marks.slice(mark)
    const [{ slot }] = this.#marks
    for (const { pieces } of this.#slots.splice(0, this.#indexAfter(slot - 1))) this.#count(pieces, -1)
    this.#gaps.forgetBefore(slot)
  }

  #slotAt(start: number): Slot {
    const index = this.#indexAfter(start - 1)
    if (this.#slots[index]?.start !== start) this.#slots.splice(index, 0, { start, pieces: [], reported: 0 })
    return this.#slots[index]
  }

  /** Of the first slot that starts after a time. */
  #indexAfter(time: number): number {
    let [from, to] = [0, this.#slots.length]
    while (from < to) {
      const middle = (from + to) >> 1
      if (this.#slots[middle].start <= time) from = middle + 1
      else to = middle
    }
    return from
  }
}
