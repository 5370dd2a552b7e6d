import { BATCH_CELLS_MAX, COLUMN_NAME_LENGTH_MAX, COLUMNS_MAX, NESTING_DEPTH_MAX } from '../data/limits.ts'
import { nameOfPath } from '../data/schema.ts'
import type { TimeZone } from '../data/time-zone.ts'
import type { DecimalMark } from './numbers.ts'
import { quote, Rejection, Reports } from './reports.ts'
import { Slot } from './slot.ts'

const FRAME_ROWS_MAX = 4096
const FRAME_INPUT_BYTES = 1 << 18
export const TOO_DEEP = `it is nested more than ${NESTING_DEPTH_MAX} levels deep`

/** Objects have slots too, though they are no columns. */
const SLOTS_MAX = 4 * COLUMNS_MAX

/** A field with the name of one of ours gains an underscore, as do the names that it would then collide with. */
export function unreserved(key: string): string {
  return /^_(peer|time)_*$/i.test(key) ? `${key}_` : key
}

/**
 * The rows of the next frame, as they are being read. A parser puts values into slots at row `length`,
 * and then commits or rejects that row.
 */
export class Draft {
  readonly root = new Slot('', 0)
  readonly slots: Slot[] = []
  readonly reports = new Reports()
  length = 0
  /** What messages call a row's place in the input. */
  unit = 'row'
  /** The decimal mark that the format suggests, for untyped numbers that do not show theirs. */
  likelyDecimalMark: DecimalMark | undefined
  /** The format is one that spreadsheets write. */
  isTable = false
  /** That of times which name none, if it is not UTC. */
  readonly zone: TimeZone | undefined
  /** The one that the user has given. */
  readonly decimalMark: DecimalMark | undefined
  /** Rises when slots are removed, so that a parser knows to forget those it holds. */
  generation = 0

  readonly #opaque: ReadonlySet<string>
  readonly #places = new Float64Array(FRAME_ROWS_MAX)
  /** Slots that the current row brought, which go if it goes. */
  readonly #added: { parent: Slot; key: string }[] = []
  #columnCount = 0
  #inputBytes = 0
  #full = false
  #isWanted: (name: string) => boolean = () => true

  constructor(opaque: ReadonlySet<string> = new Set(), zone?: TimeZone, decimalMark?: DecimalMark) {
    this.decimalMark = decimalMark
    this.zone = zone
    this.#opaque = opaque
  }

  get isFull(): boolean {
    return this.#full
  }

  get isEmpty(): boolean {
    return this.length === 0 && this.reports.isEmpty
  }

  /** The slot of a key within an object. */
  slot(parent: Slot, key: string): Slot {
    return parent.children.get(key) ?? this.#addSlot(parent, key)
  }

  /** False if the row must be read again for the next frame, because it made this one too wide. */
  commit(place: number, inputBytes: number): boolean {
    if (this.length > 0 && (this.length + 1) * (this.#columnCount + 1) > BATCH_CELLS_MAX) {
      this.#retract()
      this.#full = true
      return false
    }
    if (this.#added.length > 0) this.#added.length = 0
    this.#places[this.length++] = place
    this.#inputBytes += inputBytes
    this.#full = this.length === FRAME_ROWS_MAX || this.#inputBytes >= FRAME_INPUT_BYTES
    return true
  }

  reject(place: number, why: string): void {
    this.#retract()
    this.reports.add('rejected', () => `${this.unit} ${place}: ${why}`)
  }

  placeOf(row: number): string {
    return `${this.unit} ${this.#places[row]}`
  }

  /** Drops the committed rows that fail the test. */
  keep(test: (row: number) => boolean): void {
    let kept = 0
    const newRows = Int32Array.from({ length: this.length }, (_, row) => (test(row) ? kept++ : -1))
    newRows.forEach((newRow, row) => {
      if (newRow >= 0) this.#places[newRow] = this.#places[row]
    })
    for (const slot of this.slots) slot.renumber(newRows)
    this.length = kept
  }

  want(isWanted: (name: string) => boolean): void {
    this.#isWanted = isWanted
    for (const slot of this.slots) slot.wanted = isWanted(slot.name)
  }

  clear(): void {
    for (const slot of this.slots) slot.clear()
    this.length = 0
    this.#inputBytes = 0
    this.#full = false
  }

  #addSlot(parent: Slot, key: string): Slot {
    const isTop = parent === this.root
    const name = isTop ? nameOfPath([unreserved(key)]) : `${parent.name}.${nameOfPath([key])}`
    const addsColumn = isTop || parent.children.size > 0
    if (parent.depth >= NESTING_DEPTH_MAX) throw new Rejection(TOO_DEEP)
    if (name.length > COLUMN_NAME_LENGTH_MAX) {
      throw new Rejection(`the field name ${quote(name)} is longer than ${COLUMN_NAME_LENGTH_MAX} characters`)
    }
    if ((addsColumn && this.#columnCount === COLUMNS_MAX) || this.slots.length === SLOTS_MAX) {
      throw new Rejection(
        `${quote(name)} is past the limit of ${COLUMNS_MAX} columns; declare an object with ever new keys as JSON in --schema`,
      )
    }
    const slot = new Slot(name, parent.depth + 1)
    slot.wanted = this.#isWanted(name)
    slot.opaque = this.#opaque.has(name)
    parent.children.set(key, slot)
    this.slots.push(slot)
    this.#added.push({ parent, key })
    if (addsColumn) this.#columnCount++
    return slot
  }

  #retract(): void {
    for (const { parent, key } of this.#added.splice(0).reverse()) {
      parent.children.delete(key)
      this.slots.pop()
      this.generation++
      if (parent === this.root || parent.children.size > 0) this.#columnCount--
    }
    for (const slot of this.slots) slot.retract(this.length)
  }
}
