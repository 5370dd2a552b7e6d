import { type Column, NULL_CODE, type NumberColumn, type TextColumn } from '../data/column.ts'
import type { Type } from '../data/schema.ts'
import type { Draft } from './draft.ts'
import { Inference, isInteger, TRUTH } from './inference.ts'
import { type DecimalMark, isLongInteger, plainNumber } from './numbers.ts'
import { isJson } from './records.ts'
import { quote } from './reports.ts'
import { Kind, type Slot } from './slot.ts'
import { TimeReader, whyNoTime } from './time-reader.ts'
import type { DateOrder } from './times.ts'

export interface ColumnOptions {
  readonly type?: Type
  /** A declared BIGINT never widens. */
  readonly isDeclared?: boolean
  readonly dateOrder?: DateOrder
  readonly decimalMark?: DecimalMark
}

/** Turns one field's values into a column, frame after frame, and keeps its type. */
export class ColumnBuilder {
  readonly #inference: Inference
  readonly #times: TimeReader
  readonly #isDeclared: boolean

  constructor({ type, isDeclared = false, dateOrder, decimalMark }: ColumnOptions) {
    this.#inference = new Inference(type, decimalMark)
    this.#times = new TimeReader(dateOrder)
    this.#isDeclared = isDeclared && type !== 'NULL'
  }

  get type(): Type {
    return this.#inference.type
  }

  get isTypeFinal(): boolean {
    return this.#isDeclared || this.#inference.isFinal
  }

  build(slot: Slot, draft: Draft): Column | undefined {
    this.#inference.observe(slot, draft.likelyDecimalMark)
    const type = this.type
    slot.takesDecimals = type === 'DOUBLE' && this.#inference.mark === '.'
    if (type === 'NULL') return undefined
    if (type === 'VARCHAR' || type === 'JSON') return textColumn(type, slot, draft.length)
    if (type === 'BOOLEAN') return withNulls({ type, values: truthValues(slot, draft.length) }, slot, draft)
    if (type === 'TIMESTAMP')
      return withNulls({ type, values: this.#times.read(slot, draft.length, draft.zone) }, slot, draft)
    const fits = type === 'DOUBLE' ? slot.holdsOnly(Kind.INTEGER, Kind.FLOAT) : slot.holdsOnly(Kind.INTEGER)
    if (fits && slot.count === draft.length) return { type, values: slot.values.slice(0, slot.count) }
    return withNulls(this.#numbers(slot, draft), slot, draft)
  }

  #numbers(slot: Slot, draft: Draft): NumberColumn {
    const values = new Float64Array(draft.length).fill(Number.NaN)
    const mark = this.#inference.mark ?? draft.likelyDecimalMark
    const plains = slot.texts.map(text => plainNumber(text, mark))
    let residues: Float64Array | undefined
    for (let entry = 0; entry < slot.count; entry++) {
      const kind = slot.kinds[entry]
      const plain = kind >= Kind.DIGITS ? plains[slot.values[entry]] : undefined
      if (plain === undefined && kind !== Kind.INTEGER && kind !== Kind.FLOAT) continue
      const value = plain === undefined ? slot.values[entry] : Number(plain)
      if (this.type === 'BIGINT' && !(plain === undefined ? kind === Kind.INTEGER : isInteger(plain))) {
        if (!this.#isDeclared) this.#inference.type = 'DOUBLE'
        else if (!Number.isSafeInteger(value)) continue
      }
      values[slot.rows[entry]] = value
      if (plain !== undefined && !Number.isSafeInteger(value) && this.type === 'BIGINT' && isLongInteger(plain)) {
        residues ??= new Float64Array(draft.length)
        residues[slot.rows[entry]] = Number(BigInt(plain) - BigInt(value))
      }
    }
    return this.type === 'BIGINT' ? { type: 'BIGINT', values, residues } : { type: 'DOUBLE', values }
  }
}

function truthValues(slot: Slot, length: number): Float64Array {
  const values = new Float64Array(length).fill(Number.NaN)
  for (let entry = 0; entry < slot.count; entry++) {
    const kind = slot.kinds[entry]
    const value = slot.values[entry]
    const row = slot.rows[entry]
    if (kind === Kind.BOOLEAN || (kind === Kind.INTEGER && (value === 0 || value === 1))) values[row] = value
    else if (kind >= Kind.TEXT) {
      const match = TRUTH.exec(slot.textAt(entry))
      if (match !== null) values[row] = Number(match[1] !== undefined)
    }
  }
  return values
}

/** Makes NULL of every NaN that stands for a missing or unfit value, and reports the unfit ones. */
function withNulls(column: NumberColumn, slot: Slot, draft: Draft): NumberColumn {
  const { type, values } = column
  const nulls = new Uint8Array(values.length).fill(1)
  for (let entry = 0; entry < slot.count; entry++) {
    const row = slot.rows[entry]
    const isGivenNaN = type === 'DOUBLE' && slot.kinds[entry] === Kind.FLOAT
    if (!Number.isNaN(values[row]) || isGivenNaN) nulls[row] = 0
    else if (slot.kinds[entry] !== Kind.NULL) {
      draft.reports.add('nulled', () => {
        const text = slot.textAt(entry)
        const why = type === 'TIMESTAMP' ? whyNoTime(text) : `${quote(text)} is not a ${type}`
        return `${draft.placeOf(row)}: in ${slot.name}, ${why}`
      })
    }
  }
  if (!nulls.includes(1)) return column
  for (let row = 0; row < values.length; row++) if (nulls[row]) values[row] = 0
  return { ...column, nulls }
}

function textColumn(type: TextColumn['type'], slot: Slot, length: number): TextColumn {
  const { rows, kinds, values, count, texts: dictionary } = slot
  if (type === 'VARCHAR' && count === length && slot.holdsOnly(Kind.TEXT, Kind.UNTYPED)) {
    return { type, codes: new Int32Array(values.subarray(0, length)), dictionary }
  }
  const codes = new Int32Array(length).fill(NULL_CODE)
  for (let entry = 0; entry < count; entry++) {
    const kind = kinds[entry]
    if (kind === Kind.NULL) continue
    const isStored = type === 'VARCHAR' ? kind >= Kind.DIGITS : kind === Kind.JSON
    if (isStored) codes[rows[entry]] = values[entry]
    else codes[rows[entry]] = dictionary.push(type === 'JSON' ? jsonAt(slot, entry) : slot.textAt(entry)) - 1
  }
  return { type, codes, dictionary }
}

function jsonAt(slot: Slot, entry: number): string {
  const [kind, text] = [slot.kinds[entry], slot.textAt(entry)]
  if (kind === Kind.FLOAT) return JSON.stringify(slot.values[entry])
  if (kind === Kind.UNTYPED && isJson(text)) return text.replace(/[\r\n]/g, ' ')
  return kind === Kind.TEXT || kind === Kind.UNTYPED || kind === Kind.DATE ? JSON.stringify(text) : text
}
