import type { Type } from '../data/schema.ts'

/** What a value was in the input, before its column's type is known. */
export const Kind = {
  NULL: 0,
  INTEGER: 1,
  FLOAT: 2,
  BOOLEAN: 3,
  DATE: 4,
  // The kinds from here on are held as text.
  /** An integer that a number cannot hold. */
  DIGITS: 5,
  TEXT: 6,
  /** Text from a format with no types of its own, so that `1.5` may be a number. */
  UNTYPED: 7,
  JSON: 8,
} as const
export type Kind = (typeof Kind)[keyof typeof Kind]

const FIRST_CAPACITY = 16
/** Serial numbers wrap, so that a parser can keep them in an Int32Array. */
const SERIAL_MAX = 2 ** 30 - 1

let slotsMade = 0

/** The values that one field has in a draft. Only rows that have the field take room, however wide the input is. */
export class Slot {
  readonly id = 1 + (slotsMade++ & SERIAL_MAX)
  readonly name: string
  readonly depth: number
  readonly children = new Map<string, Slot>()
  /** False when nobody reads this field, and a parser may spare itself the work. */
  wanted = true
  /** Declared as JSON: an object here is kept whole and not flattened. */
  opaque = false
  /** Set by a format that knows the type whatever the values are. */
  type: Type | undefined

  /** This is the event time, so a parser may put a DATE for text that spells one. */
  takesTimes = false
  /** This is a DOUBLE for good, with a decimal point, so a parser may put a FLOAT for untyped text such as `1.50`. */
  takesDecimals = false

  /** Changes whenever `texts` starts afresh. */
  frame = 0
  count = 0
  rows = new Uint16Array(FIRST_CAPACITY)
  kinds = new Uint8Array(FIRST_CAPACITY)
  /** A number, or an index into `texts`. */
  values = new Float64Array(FIRST_CAPACITY)
  texts: string[] = []
  #kindsSeen = 0
  readonly #codes = new Map<string, number>()

  constructor(name: string, depth: number) {
    this.name = name
    this.depth = depth
  }

  put(row: number, kind: Kind, value: number): void {
    if (!this.wanted) return
    let entry = this.count
    // Of a repeated key, the last value counts.
    if (entry > 0 && this.rows[entry - 1] === row) entry--
    else if (entry === this.rows.length) this.#grow()
    this.count = entry + 1
    this.rows[entry] = row
    this.kinds[entry] = kind
    this.values[entry] = value
    this.#kindsSeen |= 1 << kind
  }

  putText(row: number, kind: Kind, text: string): void {
    if (this.wanted) this.put(row, kind, this.codeOf(text))
  }

  /** Its index in `texts`, which it joins if need be. */
  codeOf(text: string): number {
    let code = this.#codes.get(text)
    if (code === undefined) {
      code = this.texts.push(text) - 1
      this.#codes.set(text, code)
    }
    return code
  }

  /** Takes back the value of the newest row. */
  retract(row: number): void {
    if (this.count > 0 && this.rows[this.count - 1] === row) this.count--
  }

  /** Moves each value to `newRows[row]`, or drops it where that is negative. */
  renumber(newRows: Int32Array): void {
    const count = this.count
    this.count = 0
    for (let entry = 0; entry < count; entry++) {
      const row = newRows[this.rows[entry]]
      if (row >= 0) this.put(row, this.kindAt(entry), this.values[entry])
    }
  }

  holdsOnly(kind: Kind, other = kind): boolean {
    return (this.#kindsSeen & ~(1 << kind) & ~(1 << other)) === 0
  }

  kindAt(entry: number): Kind {
    return this.kinds[entry] as Kind
  }

  textAt(entry: number): string {
    const kind = this.kinds[entry]
    const value = this.values[entry]
    if (kind >= Kind.DIGITS) return this.texts[value]
    if (kind === Kind.BOOLEAN) return String(value === 1)
    return kind === Kind.DATE ? new Date(value).toISOString() : String(value)
  }

  clear(): void {
    this.frame = (this.frame + 1) & SERIAL_MAX
    this.count = 0
    this.#kindsSeen = 0
    this.texts = []
    if (this.#codes.size > 0) this.#codes.clear()
  }

  #grow(): void {
    const { rows, kinds, values } = this
    this.rows = new Uint16Array(2 * rows.length)
    this.kinds = new Uint8Array(2 * rows.length)
    this.values = new Float64Array(2 * rows.length)
    this.rows.set(rows)
    this.kinds.set(kinds)
    this.values.set(values)
  }
}
