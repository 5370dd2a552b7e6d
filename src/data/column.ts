import type { Type } from './schema.ts'

/** Booleans are 0 and 1, and timestamps whole milliseconds since the epoch. */
export interface NumberColumn {
  readonly type: 'BOOLEAN' | 'BIGINT' | 'DOUBLE' | 'TIMESTAMP'
  readonly values: Float64Array
  /** 1 where the row is NULL, and its value then means nothing. */
  readonly nulls?: Uint8Array
  /** Present when some integer is past 2^53: it is then exactly `values[row] + residues[row]`. */
  readonly residues?: Float64Array
}

export interface TextColumn {
  readonly type: 'VARCHAR' | 'JSON'
  /** Indices into the dictionary, or `NULL_CODE`. */
  readonly codes: Int32Array
  /** May hold a string twice, and strings that no row uses. */
  readonly dictionary: readonly string[]
}

export type Column = NumberColumn | TextColumn

export const NULL_CODE = -1

/** One cell as it is stored. An integer is a bigint only where a number could not hold it. */
export type Cell = number | bigint | string | null

export function isText(column: Column): column is TextColumn {
  return column.type === 'VARCHAR' || column.type === 'JSON'
}

export function cellAt(column: Column | undefined, row: number): Cell {
  if (column === undefined) return null
  if (isText(column)) return column.codes[row] === NULL_CODE ? null : column.dictionary[column.codes[row]]
  if (column.nulls?.[row]) return null
  const value = column.values[row]
  if (column.residues === undefined || Number.isSafeInteger(value) || !Number.isInteger(value)) return value
  return BigInt(value) + BigInt(column.residues[row])
}

/** The plain way to build a column. Hot paths fill the typed arrays themselves. */
export function columnOf(type: Exclude<Type, 'NULL'>, cells: readonly Cell[]): Column {
  return type === 'VARCHAR' || type === 'JSON' ? textColumnOf(type, cells) : numberColumnOf(type, cells)
}

function textColumnOf(type: TextColumn['type'], cells: readonly Cell[]): TextColumn {
  const known = new Map<string, number>()
  const codes = new Int32Array(cells.length).fill(NULL_CODE)
  cells.forEach((cell, row) => {
    if (cell === null) return
    const text = String(cell)
    codes[row] = known.get(text) ?? known.size
    known.set(text, codes[row])
  })
  return { type, codes, dictionary: [...known.keys()] }
}

function numberColumnOf(type: NumberColumn['type'], cells: readonly Cell[]): NumberColumn {
  const values = new Float64Array(cells.length)
  let nulls: Uint8Array | undefined
  let residues: Float64Array | undefined
  cells.forEach((cell, row) => {
    values[row] = Number(cell)
    if (cell === null) {
      nulls ??= new Uint8Array(cells.length)
      nulls[row] = 1
    } else if (typeof cell === 'bigint' && !Number.isSafeInteger(values[row])) {
      residues ??= new Float64Array(cells.length)
      residues[row] = Number(cell - BigInt(values[row]))
    }
  })
  return { type, values, nulls, residues }
}

/** The given rows of a column, in the given order. */
export function takeColumn(column: Column, rows: Uint32Array): Column {
  if (isText(column)) return { ...column, codes: gather(column.codes, rows, new Int32Array(rows.length)) }
  return {
    type: column.type,
    values: gather(column.values, rows, new Float64Array(rows.length)),
    nulls: column.nulls && gather(column.nulls, rows, new Uint8Array(rows.length)),
    residues: column.residues && gather(column.residues, rows, new Float64Array(rows.length)),
  }
}

export function gather<T extends Float64Array | Int32Array | Uint8Array>(from: T, rows: Uint32Array, into: T): T {
  for (let i = 0; i < rows.length; i++) into[i] = from[rows[i]]
  return into
}
