import { ROW_BYTES_MAX } from '../../data/limits.ts'
import type { Draft } from '../../ingest/draft.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind, type Slot } from '../../ingest/slot.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { decimalOf, EXACT_DIGITS, integerOf } from '../scanning/digits.ts'
import { digitsEnd } from '../scanning/search.ts'
import { codeOf } from '../scanning/texts.ts'
import { TimeScanner } from '../scanning/times.ts'
import { Cells } from './csv-cells.ts'
import { doubtfulNumber, type Layout, layoutOf, looksLikeTable, tidyName } from './csv-layout.ts'
import type { Format, Parser } from './format.ts'
import { type LineParser, NO_ROW, readLines, UNFINISHED } from './lines.ts'
import { NamedSlots } from './named-slots.ts'

const SPACE = 0x20
const QUOTE = 0x22
const MINUS = 0x2d
const POINT = 0x2e
const ZERO = 0x30
const DELETE = 0x7f

/** Tables with a comma, a semicolon, a tab or a bar between cells. */
export const csv: Format = {
  name: 'csv',
  extensions: ['.csv', '.tsv'],
  recognises: looksLikeTable,
  start(draft, sample, earlier) {
    const layout = layoutOf(sample, earlier as Layout | undefined)
    return layout && new CsvParser(draft, layout, doubtfulNumber(sample, layout))
  },
  resume: (draft, state) => new CsvParser(draft, state as Layout),
}

class CsvParser implements Parser, LineParser {
  readonly state: Layout
  readonly doubtfulNumber: string | undefined
  readonly #draft: Draft
  readonly #cells: Cells
  readonly #slots: NamedSlots
  readonly #times: TimeScanner
  /** A row may stop short only of columns that have no name. */
  readonly #cellsMin: number

  constructor(draft: Draft, layout: Layout, doubtfulNumber?: string) {
    this.doubtfulNumber = doubtfulNumber
    this.state = layout
    this.#draft = draft
    this.#cells = new Cells(layout.separator)
    this.#slots = new NamedSlots(
      draft,
      distinctNames(layout.header).map(name => ({ name })),
    )
    this.#times = new TimeScanner(draft.zone)
    this.#cellsMin = layout.header.findLastIndex(name => name !== '') + 1
    draft.isTable = true
    draft.likelyDecimalMark = layout.decimalMark
  }

  get spansLines(): boolean {
    return this.#cells.hasEscapes
  }

  read(cursor: Cursor): void {
    readLines(cursor, this.#draft, this)
  }

  parse(cursor: Cursor): number {
    const { header, firstDataLine } = this.state
    if (cursor.line < firstDataLine) return NO_ROW
    const cells = this.#cells
    const end = cells.split(cursor, cursor.at)
    if (end < 0 && !cursor.isLast && cursor.bytes.length - cursor.at <= ROW_BYTES_MAX) return UNFINISHED
    if (end < 0 || cells.isMisquoted) throw new Rejection('a quote in it is not closed where its cell ends')
    let filled = cells.count
    while (filled > 0 && cells.isEmpty(filled - 1)) filled--
    if (filled === 0 || (this.#mayRepeatHeader(cursor.view) && this.#repeatsHeader(cursor.bytes))) return NO_ROW
    if (cells.count < this.#cellsMin || filled > header.length) {
      throw new Rejection(`it has ${cells.count} cells where the header has ${header.length}`)
    }
    this.#put(cursor, Math.max(filled, this.#cellsMin))
    return end
  }

  #put(cursor: Cursor, count: number): void {
    const { view } = cursor
    const row = this.#draft.length
    const cells = this.#cells
    for (let cell = 0; cell < count; cell++) {
      const start = cells.starts[cell]
      const end = cells.ends[cell]
      if (start === end && this.state.header[cell] === '') continue
      const slot = this.#slots.at(cell)
      if (!slot.wanted) continue
      const time = slot.takesTimes ? this.#times.time(view, start, end) : Number.NaN
      if (!Number.isNaN(time)) slot.put(row, Kind.DATE, time)
      else if (start === end) slot.put(row, Kind.NULL, 0)
      else if (putNumber(slot, row, view, start, end)) continue
      else if (cells.hasEscapes) slot.putText(row, Kind.UNTYPED, cells.text(cursor.bytes, cell))
      else slot.put(row, Kind.UNTYPED, codeOf(slot, cursor, start, end))
    }
  }

  /** As it does where files were joined. In a single column, such a row could as well be a value. */
  #repeatsHeader(bytes: Buffer): boolean {
    const { header } = this.state
    const texts = this.#cells.texts(bytes)
    return texts[0].includes(header[0]) && header.every((name, cell) => tidyName(texts[cell]) === name)
  }

  /** Nearly every row is told from the header by the first letter of some cell. */
  #mayRepeatHeader(view: DataView): boolean {
    const { header } = this.state
    const { count, starts } = this.#cells
    if (header.length === 1 || count !== header.length) return false
    for (let cell = 0; cell < count; cell++) {
      const first = view.getUint8(starts[cell])
      const isLetter = first > SPACE && first < DELETE && first !== QUOTE && !this.#cells.isEmpty(cell)
      if (isLetter && first !== header[cell].charCodeAt(0)) return false
    }
    return true
  }
}

/** False unless the number can stand for its text: an integer that prints back the same, or any that the slot takes. */
function putNumber(slot: Slot, row: number, view: DataView, start: number, end: number): boolean {
  const first = view.getUint8(start) === MINUS ? start + 1 : start
  const point = digitsEnd(view, first)
  if (point === first || end - first > EXACT_DIGITS) return false
  const sign = first === start ? 1 : -1
  if (point === end) {
    if (view.getUint8(first) === ZERO && end > start + 1) return false
    slot.put(row, Kind.INTEGER, sign * integerOf(view, first, end))
    return true
  }
  if (!slot.takesDecimals || view.getUint8(point) !== POINT || point + 1 === end || digitsEnd(view, point + 1) !== end)
    return false
  slot.put(row, Kind.FLOAT, sign * decimalOf(view, first, point, end))
  return true
}

/** Names the unnamed columns and numbers the repeated ones, as DuckDB does. */
function distinctNames(header: readonly string[]): string[] {
  const names = new Set<string>()
  const repeats = new Map<string, number>()
  header.forEach((cell, index) => {
    const base = cell || `column${index}`
    let name = base
    while (names.has(name)) {
      repeats.set(base, (repeats.get(base) ?? 0) + 1)
      name = `${base}_${repeats.get(base)}`
    }
    names.add(name)
  })
  return [...names]
}
