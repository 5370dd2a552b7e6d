// A frame in one buffer, which is handed from thread to thread without a copy. Its arrays are then used where they lie.

import { type Batch, EMPTY_BATCH } from '../data/batch.ts'
import { type Column, isText, NULL_CODE, type NumberColumn, type TextColumn } from '../data/column.ts'
import type { Frame } from '../data/frame.ts'

/** Where an array starts in the buffer. */
type Offset = number
type Values = Float64Array | Int32Array | Uint8Array

interface PackedNumbers {
  readonly type: NumberColumn['type']
  readonly values: Offset
  readonly nulls?: Offset
  readonly residues?: Offset
}

interface PackedText {
  readonly type: TextColumn['type']
  readonly codes: Offset
  /** The dictionary: how many strings, the length of each, and all their characters. */
  readonly size: number
  readonly lengths: Offset
  readonly characters: Offset
  readonly encoding: keyof typeof CHARACTER_BYTES
}

export interface PackedFrame {
  readonly buffer: ArrayBuffer
  readonly header: Omit<Frame, 'batch'>
  readonly length: number
  readonly times: Offset
  readonly late?: Offset
  readonly columns: readonly (readonly [string, PackedNumbers | PackedText])[]
}

/** Not UTF-8, which would change half of a surrogate pair. */
const CHARACTER_BYTES = { latin1: 1, utf16le: 2 }

/** Notes what goes where, and writes it all once the size is known. */
class Layout {
  readonly #writes: ((buffer: Buffer) => void)[] = []
  #bytes = 0

  array({ buffer, byteOffset, byteLength }: Values): Offset {
    return this.#place(byteLength, (into, at) => into.set(new Uint8Array(buffer, byteOffset, byteLength), at))
  }

  text(text: string, encoding: PackedText['encoding']): Offset {
    return this.#place(text.length * CHARACTER_BYTES[encoding], (into, at) => into.write(text, at, encoding))
  }

  finish(): ArrayBuffer {
    const buffer = Buffer.allocUnsafeSlow(this.#bytes)
    for (const write of this.#writes) write(buffer)
    return buffer.buffer
  }

  #place(bytes: number, write: (buffer: Buffer, at: Offset) => void): Offset {
    const at = this.#bytes
    if (bytes > 0) this.#writes.push(buffer => write(buffer, at))
    this.#bytes += 8 * Math.ceil(bytes / 8)
    return at
  }
}

export function pack({ batch, ...header }: Frame): PackedFrame {
  const layout = new Layout()
  const times = layout.array(batch.times)
  const late = batch.late && layout.array(batch.late)
  const columns = [...batch.columns].map(([name, column]) => [name, packColumn(column, layout)] as const)
  return { buffer: layout.finish(), header, length: batch.length, times, late, columns }
}

export function unpack(packed: PackedFrame): Frame {
  return { ...packed.header, batch: packed.length === 0 ? EMPTY_BATCH : unpackBatch(packed) }
}

function packColumn(column: Column, layout: Layout): PackedNumbers | PackedText {
  if (!isText(column)) {
    const [nulls, residues] = [column.nulls, column.residues].map(array => array && layout.array(array))
    return { type: column.type, values: layout.array(column.values), nulls, residues }
  }
  const { codes, dictionary } = withoutUnused(column)
  const lengths = new Int32Array(dictionary.length)
  for (let i = 0; i < lengths.length; i++) lengths[i] = dictionary[i].length
  const text = dictionary.join('')
  const encoding = Buffer.byteLength(text) === text.length ? 'latin1' : 'utf16le'
  return {
    type: column.type,
    codes: layout.array(codes),
    size: lengths.length,
    lengths: layout.array(lengths),
    characters: layout.text(text, encoding),
    encoding,
  }
}

/** A filter leaves many strings that no row uses. */
function withoutUnused({ type, codes, dictionary }: TextColumn): TextColumn {
  const renumbered = new Int32Array(dictionary.length).fill(NULL_CODE)
  const newCodes = new Int32Array(codes.length).fill(NULL_CODE)
  const used: string[] = []
  for (let row = 0; row < codes.length; row++) {
    const code = codes[row]
    if (code === NULL_CODE) continue
    if (renumbered[code] === NULL_CODE) renumbered[code] = used.push(dictionary[code]) - 1
    newCodes[row] = renumbered[code]
  }
  return { type, codes: newCodes, dictionary: used }
}

function unpackBatch({ buffer, length, times, late, columns }: PackedFrame): Batch {
  const numbers = (at: Offset): Float64Array => new Float64Array(buffer, at, length)
  const flags = (at?: Offset): Uint8Array | undefined => (at === undefined ? at : new Uint8Array(buffer, at, length))
  const columnOf = (column: PackedNumbers | PackedText): Column => {
    if ('codes' in column)
      return {
        type: column.type,
        codes: new Int32Array(buffer, column.codes, length),
        dictionary: stringsOf(buffer, column),
      }
    const { type, values, nulls, residues } = column
    return {
      type,
      values: numbers(values),
      nulls: flags(nulls),
      residues: residues === undefined ? undefined : numbers(residues),
    }
  }
  return {
    length,
    times: numbers(times),
    late: flags(late),
    columns: new Map(columns.map(([name, column]) => [name, columnOf(column)])),
  }
}

/** Each is a string of its own: a slice of a larger one would keep all of that alive, for as long as it is a key. */
function stringsOf(buffer: ArrayBuffer, { size, lengths, characters, encoding }: PackedText): string[] {
  const bytes = Buffer.from(buffer)
  const strings: string[] = []
  let from = characters
  for (const length of new Int32Array(buffer, lengths, size)) {
    const to = from + length * CHARACTER_BYTES[encoding]
    strings.push(bytes.toString(encoding, from, to))
    from = to
  }
  return strings
}
