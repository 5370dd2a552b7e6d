import { ROW_BYTES_MAX } from '../../data/limits.ts'
import type { Draft } from '../../ingest/draft.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind } from '../../ingest/slot.ts'
import { Cells } from './csv-cells.ts'
import { doubtfulNumber, type Layout, layoutOf, looksLikeTable, tidyName } from './csv-layout.ts'
import type { Cursor, Format, Parser } from './format.ts'
import { type LineParser, NO_ROW, readLines, UNFINISHED } from './lines.ts'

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
  readonly spansLines = true
  readonly state: Layout
  readonly doubtfulNumber: string | undefined
  readonly #draft: Draft
  readonly #cells: Cells
  readonly #names: readonly string[]
  /** A row may stop short only of columns that have no name. */
  readonly #cellsMin: number

  constructor(draft: Draft, layout: Layout, doubtfulNumber?: string) {
    this.doubtfulNumber = doubtfulNumber
    this.state = layout
    this.#draft = draft
    this.#cells = new Cells(layout.separator)
    this.#names = distinctNames(layout.header)
    this.#cellsMin = layout.header.findLastIndex(name => name !== '') + 1
    draft.isTable = true
    draft.likelyDecimalMark = layout.decimalMark
  }

  read(cursor: Cursor): void {
    readLines(cursor, this.#draft, this)
  }

  parse(bytes: Buffer, start: number, cursor: Cursor): number {
    if (cursor.line < this.state.firstDataLine) return NO_ROW
    const cells = this.#cells
    const end = cells.split(bytes, start)
    if (end < 0 && !cursor.isLast && bytes.length - start <= ROW_BYTES_MAX) return UNFINISHED
    if (end < 0 || cells.isMisquoted) throw new Rejection('a quote in it is not closed where its cell ends')
    let filled = cells.count
    while (filled > 0 && cells.isEmpty(filled - 1)) filled--
    if (filled === 0 || this.#repeatsHeader()) return NO_ROW
    if (cells.count < this.#cellsMin || filled > this.#names.length) {
      throw new Rejection(`it has ${cells.count} cells where the header has ${this.#names.length}`)
    }
    for (let cell = 0; cell < Math.max(filled, this.#cellsMin); cell++) this.#put(cell)
    return end
  }

  #put(cell: number): void {
    const draft = this.#draft
    const cells = this.#cells
    const isEmpty = cells.isEmpty(cell)
    if (isEmpty && this.state.header[cell] === '') return
    const slot = draft.slot(draft.root, this.#names[cell])
    if (!slot.wanted) return
    const number = cells.naturalNumber(cell)
    if (isEmpty) slot.put(draft.length, Kind.NULL, 0)
    else if (number >= 0) slot.put(draft.length, Kind.INTEGER, number)
    else slot.putText(draft.length, Kind.UNTYPED, cells.text(cell))
  }

  /** As it does where files were joined. In a single column, such a row could as well be a value. */
  #repeatsHeader(): boolean {
    const { header } = this.state
    const cells = this.#cells
    if (header.length === 1 || cells.count !== header.length || cells.naturalNumber(0) > 0) return false
    return cells.text(0).includes(header[0]) && header.every((name, cell) => tidyName(cells.text(cell)) === name)
  }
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
