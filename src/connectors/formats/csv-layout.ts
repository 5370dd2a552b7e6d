// Works out how a table was saved: its separator, its header, and what stands above that.
import { type DecimalMark, decimalMarkOf, isAmbiguousNumber, plainNumber } from '../../ingest/numbers.ts'
import { timeOfText } from '../../ingest/times.ts'
import { isBinary } from '../decoding.ts'
import { Cursor } from '../scanning/cursor.ts'
import { Cells } from './csv-cells.ts'
import type { Sample } from './sample.ts'

/** Of separators that fit equally well the first wins, since commas also occur in text and numbers. */
const SEPARATORS = ['\t', ';', '|', ',']
const RECORDS_MAX = 200
const MARKUP = /^\s*<[?!a-z]/
const TIME_OF_DAY = /\d:\d\d:\d\d/
const LOG_LEVEL = /^\W?(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|FATAL|CRITICAL)\b.*\w/
/** What follows the comma in `15:09:26,123 INFO started`. */
const MILLISECONDS_AND_TEXT = /^\d{3}\W* \S/

export interface Layout {
  readonly separator: string
  /** The header's cells. An empty one is a column with no name. */
  readonly header: readonly string[]
  readonly firstDataLine: number
  readonly decimalMark?: DecimalMark
}

interface Row {
  readonly cells: readonly string[]
  readonly line: number
  readonly nextLine: number
}

interface Table {
  readonly separator: string
  /** The rows that are not blank. */
  readonly rows: readonly Row[]
  /** Those with the commonest number of cells. */
  readonly regular: readonly Row[]
}

export function looksLikeTable(sample: Sample): boolean {
  const { rows, regular } = bestTable(sample)
  if (regular.length < 2 || isBinary(sample.text) || MARKUP.test(sample.text)) return false
  if (regular[0].cells.length === 1) return !isData(regular[0]) && regular.slice(1).every(isData)
  if (isLogLine(regular[0]) && 2 * regular.filter(isLogLine).length > regular.length) return false
  // Prose and plain log lines have commas too, but nothing like a header or a row of values.
  return 2 * regular.length >= rows.length && regular.some(row => isData(row) || row.cells.every(isName))
}

export function layoutOf(sample: Sample, earlier: Layout | undefined): Layout | undefined {
  const { separator, rows, regular } = bestTable(sample)
  const header = headerOf(rows, regular)
  const width = regular[0]?.cells.length ?? 1
  const decimalMark = likelyMark(separator, regular)
  if (header !== undefined) {
    const below = rows.filter(row => row.line > header.line)
    const isFollowed = below.length > Number(hasHoles(header)) || below.some(isData)
    if (!isFollowed && !sample.isComplete) return undefined
    return { separator, header: header.cells.map(tidyName), firstDataLine: header.nextLine, decimalMark }
  }
  // A log that was truncated goes on without its header.
  if (earlier?.header.length === width) return { ...earlier, firstDataLine: 1 }
  if (!sample.isComplete && !regular.some(isData)) return undefined
  return {
    separator,
    header: Array.from({ length: width }, (_, cell) => `column${cell}`),
    firstDataLine: 1,
    decimalMark,
  }
}

/** A number whose decimal mark nothing in the table shows. Only among semicolons is a point in doubt. */
export function doubtfulNumber(sample: Sample, { separator, firstDataLine }: Layout): string | undefined {
  const { rows } = tableOf(new Cursor(Buffer.from(sample.text)), separator)
  const cells = rows.filter(({ line }) => line >= firstDataLine).flatMap(({ cells }) => cells)
  if (cells.some(cell => decimalMarkOf(cell) !== undefined)) return undefined
  return cells.find(cell => isAmbiguousNumber(cell) && (separator === ';' || cell.includes(',')))
}

export function tidyName(cell: string): string {
  return cell.replace(/\s+/g, ' ').trim()
}

function bestTable(sample: Sample): Table {
  const cursor = new Cursor(Buffer.from(sample.text))
  const tables = SEPARATORS.map(separator => tableOf(cursor, separator))
  const fit = ({ rows, regular }: Table): number => (regular[0]?.cells.length > 1 ? regular.length / rows.length : 0)
  return tables.reduce((best, table) => (fit(table) > fit(best) ? table : best))
}

function tableOf(cursor: Cursor, separator: string): Table {
  const { bytes } = cursor
  const splitter = new Cells(separator)
  const rows: Row[] = []
  for (let [start, line] = [0, 1]; rows.length < RECORDS_MAX; ) {
    const end = splitter.split(cursor, start)
    if (end < 0) break
    const cells = splitter.texts(bytes)
    const nextLine = line + bytes.toString('latin1', start, end).split('\n').length
    if (cells.some(isFilled)) rows.push({ cells, line, nextLine })
    start = end + 1
    line = nextLine
  }
  const ofWidth = (width: number): Row[] => rows.filter(row => row.cells.length === width)
  const widths = [...new Set(rows.map(row => row.cells.length))].sort((a, b) => b - a)
  const regular = widths.map(ofWidth).reduce((most, next) => (next.length > most.length ? next : most), [])
  return { separator, rows, regular }
}

/** The first row that names most columns. Titles fill few cells, even when a spreadsheet has padded them. */
function headerOf(rows: readonly Row[], regular: readonly Row[]): Row | undefined {
  const width = Math.max(0, ...regular.map(row => row.cells.findLastIndex(isFilled) + 1))
  const isWide = ({ cells }: Row): boolean => 2 * cells.filter(isFilled).length + Number(cells[0] === '') > width
  const firstData = regular.find(row => isWide(row) && isPlainlyData(row))?.line ?? Infinity
  const above = rows.filter(row => row.line < firstData && isWide(row))
  const fitting = above.filter(row => regular.includes(row))
  const [first, second, third] = fitting.length > 0 ? [...fitting, rows.find(row => row.line === firstData)] : above
  // A title as wide as the table gives itself away by the gap below it.
  const isTitle = first && second && third && second.line > first.nextLine && !isData(second) && isData(third)
  if (isTitle) return second
  // So does a row of headings over groups of columns, by its holes. A row of words could as well be data.
  const isAllNames = second?.cells.slice(0, width).every(cell => isFilled(cell) && !isValue(cell))
  if (first && hasHoles(first) && isAllNames && third && isData(third)) return second
  // Taken for a header, `GET,200,0.5` would be lost without a word.
  return first?.cells.some(isQuantity) && regular.every(isData) ? undefined : first
}

function likelyMark(separator: string, rows: readonly Row[]): DecimalMark | undefined {
  const cells = rows.flatMap(row => row.cells)
  const proven = new Set(cells.map(decimalMarkOf))
  if (proven.has('.')) return '.'
  if (separator !== ',' && proven.has(',')) return ','
  return separator === ';' && !cells.some(cell => cell.includes('.') && isNumber(cell)) ? ',' : undefined
}

/** A first cell with no name is usual above a column of labels. */
function hasHoles({ cells }: Row): boolean {
  return !cells.slice(1, cells.findLastIndex(isFilled)).every(isFilled)
}

function isFilled(cell: string): boolean {
  return cell !== ''
}

/** Its time or its level runs on into a message, where a table would have ended the cell. */
function isLogLine({ cells: [first, second] }: Row): boolean {
  if (!TIME_OF_DAY.test(first)) return LOG_LEVEL.test(first)
  return MILLISECONDS_AND_TEXT.test(second) || (first.includes(' ') && !isValue(first))
}

function isName(cell: string): boolean {
  return cell.length <= 40 && cell.split(' ').length <= 4
}

function isNumber(cell: string): boolean {
  return (plainNumber(cell, '.') ?? plainNumber(cell, ',')) !== undefined
}

/** A number that is no year, and so an unlikely name. */
function isQuantity(cell: string): boolean {
  return isNumber(cell) && !/^(?:19|20)\d\d$/.test(cell)
}

function isValue(cell: string): boolean {
  return isNumber(cell) || !Number.isNaN(timeOfText(cell, 'dmy')) || !Number.isNaN(timeOfText(cell, 'mdy'))
}

function isData(row: Row): boolean {
  return row.cells.some(isValue)
}

/** A header may name columns by years or dates, but it does not start with a value or hold a time of day. */
function isPlainlyData({ cells }: Row): boolean {
  return isValue(cells[0]) || cells.some(cell => isValue(cell) && /:|^\d{10}/.test(cell))
}
