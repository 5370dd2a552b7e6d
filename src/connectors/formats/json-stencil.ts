// Lines of JSON that differ only in their values, found by a function that is compiled for them.
import { generated } from '../../data/generated.ts'
import { NESTING_DEPTH_MAX } from '../../data/limits.ts'
import type { Slot } from '../../ingest/slot.ts'
import type { Cursor } from '../scanning/cursor.ts'
import { plainTextEnd } from '../scanning/search.ts'
import { usualValueEnd } from './json-skipper.ts'

const QUOTE = 0x22
const ZERO = 0x30
const NINE = 0x39

/** Few enough that their bytes are still in the cache when their values are read. */
const LINES_MAX = 256
/** A larger function would never be optimized. */
const HOLES_MAX = 64
const MODEL_BYTES_MAX = 4096

/** What stands in `points` for a value that is no plain number. */
export const PLAIN_TEXT = -1
export const OTHER_VALUE = -2

/** Where a line has a value. */
export interface Hole {
  readonly slot: Slot
  readonly start: number
  readonly end: number
}

/** For each line that was matched: where one of its values lies, and where the whole digits of a number end. */
export interface Found {
  readonly slot: Slot
  readonly starts: Int32Array
  readonly points: Int32Array
  readonly ends: Int32Array
}

type Matcher = (bytes: Buffer, view: DataView, at: number, lastBreak: number) => number

export class Stencil {
  readonly found: readonly Found[]
  /** The index after each line that was matched. */
  readonly lineEnds = new Int32Array(LINES_MAX)
  readonly #match: Matcher | undefined

  /** From a line with its line feed, and its holes as they lie in it. Undefined if it is no good as a model. */
  static of(line: Buffer, holes: readonly Hole[]): Stencil | undefined {
    const areApart = holes.every((hole, i) => i === 0 || holes[i - 1].end < hole.start)
    const areDistinct = new Set(holes.map(hole => hole.slot)).size === holes.length
    const isSmall = holes.length <= HOLES_MAX && line.length <= MODEL_BYTES_MAX
    return areApart && areDistinct && isSmall ? new Stencil(line, holes) : undefined
  }

  private constructor(line: Buffer, holes: readonly Hole[]) {
    const column = (): Int32Array => new Int32Array(LINES_MAX)
    this.found = holes.map(({ slot }) => ({ slot, starts: column(), points: column(), ends: column() }))
    const bound = { found: this.found, lineEnds: this.lineEnds, plainTextEnd, usualValueEnd }
    const make = generated<(...values: unknown[]) => Matcher>(Object.keys(bound), sourceOf(line, holes))
    this.#match = make?.(...Object.values(bound))
  }

  /** How many lines in a row fit, from the cursor on. Each of them is valid JSON. */
  match({ bytes, view, at }: Cursor, lastBreak: number): number {
    return this.#match?.(bytes, view, at, lastBreak) ?? 0
  }
}

/** The input enters it only as numbers. */
function sourceOf(line: Buffer, holes: readonly Hole[]): string {
  const steps = holes.map(
    ({ slot, start }, i) => `
      ${literal(line.subarray(holes[i - 1]?.end ?? 0, start))}
      starts${i}[line] = at
      byte = bytes[at]
      ${expected(line[start])} {
        at = byte === 0x7b ? -1 : usualValueEnd(view, at, ${NESTING_DEPTH_MAX - slot.depth})
        if (at < 0) break
        point = ${OTHER_VALUE}
      }
      points${i}[line] = point
      ends${i}[line] = at`,
  )
  return `
    ${holes.map((_, i) => `const { starts: starts${i}, points: points${i}, ends: ends${i} } = found[${i}]`).join('\n')}
    return function matchLines(bytes, view, at, lastBreak) {
      let line = 0
      for (let byte = 0, point = 0; line < ${LINES_MAX} && at <= lastBreak; line++) {
        ${steps.join('')}
        ${literal(line.subarray(holes.at(-1)?.end ?? 0))}
        lineEnds[line] = at
      }
      return line
    }`
}

/** Compares in order, so that it reads no further than the word in which the line ends. */
function literal(bytes: Buffer): string {
  const differences =
    bytes.length < 4
      ? [...bytes].map((byte, i) => `bytes[at + ${i}] !== ${byte}`)
      : Array.from({ length: Math.ceil(bytes.length / 4) }, (_, word) => Math.min(4 * word, bytes.length - 4)).map(
          i => `view.getInt32(at + ${i}, true) !== ${bytes.readInt32LE(i)}`,
        )
  return `if (${differences.join(' || ')}) break; at += ${bytes.length}`
}

/** Passes a value that starts as the model's did, and ends in an `else` for the others. */
function expected(first: number): string {
  if (first === QUOTE) {
    return `if (byte === ${QUOTE}) {
      at = plainTextEnd(view, at + 1)
      if (bytes[at++] !== ${QUOTE}) break
      point = ${PLAIN_TEXT}
    } else`
  }
  if (first < ZERO || first > NINE) return ''
  const isDigit = `byte >= ${ZERO} && byte <= ${NINE}`
  return `if (${isDigit}) {
    if (byte === ${ZERO}) byte = bytes[++at]
    else do byte = bytes[++at]; while (${isDigit})
    point = at
    if (byte === 0x2e) {
      do byte = bytes[++at]; while (${isDigit})
      if (at === point + 1) break
    }
  } else`
}
