// Group keys as parts of a tuple of doubles, in which equal keys have equal bits.

import { type Cell, type Column, columnOf, NULL_CODE, type NumberColumn, type TextColumn } from '../../data/column.ts'
import type { ExprType } from '../expression.ts'
import { isTextType, storedType, textOrderOf, tidied } from '../values.ts'

export interface KeyCodec {
  /** How many doubles of a tuple it takes. */
  readonly width: number
  /** An estimate of the memory that it holds outside the tuples. */
  bytes(): number
  /** Gives what puts a row's key at that place in the tuple. */
  writer(column: Column, tuple: Float64Array, at: number): (row: number) => void
  /** The key of a slot is at `tuples[at + slot * stride]`. */
  read(slots: Uint32Array, tuples: Float64Array, at: number, stride: number): Column
  /** The order of the keys at two places. NULL is last. */
  compare(tuples: Float64Array, a: number, b: number): number
}

export function keyCodecOf(type: ExprType): KeyCodec {
  return isTextType(type) ? textCodec(type) : numberCodec(storedType(type) as NumberColumn['type'])
}

// A number is its value and its residue. Infinity has no residue, so that place can mark what sorts above it.
const NAN_MARK = 1
const NULL_MARK = 2

function numberCodec(type: NumberColumn['type']): KeyCodec {
  return {
    width: 2,
    bytes: () => 0,
    writer(column, tuple, at) {
      const { values, nulls, residues } = column as NumberColumn
      return row => {
        const mark = nulls?.[row] ? NULL_MARK : Number.isNaN(values[row]) ? NAN_MARK : 0
        tuple[at] = mark === 0 ? values[row] + 0 : Infinity
        tuple[at + 1] = mark === 0 && residues ? residues[row] + 0 : mark
      }
    },
    read(slots, tuples, at, stride) {
      const { length } = slots
      const [values, residues, nulls] = [new Float64Array(length), new Float64Array(length), new Uint8Array(length)]
      for (let row = 0; row < length; row++) {
        const place = at + slots[row] * stride
        const mark = tuples[place] === Infinity ? tuples[place + 1] : 0
        if (mark === NULL_MARK) nulls[row] = 1
        else values[row] = mark === NAN_MARK ? Number.NaN : tuples[place]
        if (mark === 0) residues[row] = tuples[place + 1]
      }
      return tidied({ type, values, nulls, residues })
    },
    compare: (tuples, a, b) => (tuples[a] === tuples[b] ? tuples[a + 1] - tuples[b + 1] : tuples[a] - tuples[b]),
  }
}

const TEXT_ENTRY_BYTES = 64

/** A text is its number among all that have been seen. NULL is 0. */
function textCodec(type: TextColumn['type']): KeyCodec {
  const texts = ['']
  const ids = new Map<string, number>()
  const order = textOrderOf(type)
  let bytes = 0
  const idOf = (text: string): number => {
    const known = ids.get(text)
    if (known !== undefined) return known
    bytes += TEXT_ENTRY_BYTES + text.length
    ids.set(text, texts.length)
    return texts.push(text) - 1
  }
  return {
    width: 1,
    bytes: () => bytes,
    writer(column, tuple, at) {
      const { codes, dictionary } = column as TextColumn
      const idOfCode = new Array<number>(dictionary.length).fill(0)
      return row => {
        const code = codes[row]
        if (code !== NULL_CODE && idOfCode[code] === 0) idOfCode[code] = idOf(dictionary[code])
        tuple[at] = code === NULL_CODE ? 0 : idOfCode[code]
      }
    },
    read(slots, tuples, at, stride) {
      const cells = new Array<Cell>(slots.length)
      for (let row = 0; row < cells.length; row++) {
        const id = tuples[at + slots[row] * stride]
        cells[row] = id === 0 ? null : texts[id]
      }
      return columnOf(type, cells)
    },
    compare(tuples, a, b) {
      if (tuples[a] === tuples[b] || tuples[a] === 0 || tuples[b] === 0) return tuples[b] - tuples[a]
      return order(texts[tuples[a]], texts[tuples[b]])
    },
  }
}
