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
  for (let row = 0; row < cells.length; row++) {
    if (cells[row] === null) continue
    const text = String(cells[row])
    codes[row] = known.get(text) ?? known.set(text, known.size).size - 1
  }
  return { type, codes, dictionary: [...known.keys()] }
}

function numberColumnOf(type: NumberColumn['type'], cells: readonly Cell[]): NumberColumn {
  const values = new Float64Array(cells.length)
  let nulls: Uint8Array | undefined
  let residues: Float64Array | undefined
  for (let row = 0; row < cells.length; row++) {
    const cell = cells[row]
    values[row] = typeof cell === 'number' ? cell : Number(cell)
    if (cell === null) {
      nulls ??= new Uint8Array(cells.length)
      nulls[row] = 1
    } else if (typeof cell === 'bigint' && !Number.isSafeInteger(values[row])) {
      residues ??= new Float64Array(cells.length)
      residues[row] = Number(cell - BigInt(values[row]))
    }
  }
  return { type, values, nulls, residues }
}

/** The given rows of a column, in the given order. */
export function takeColumn(column: Column, rows: Uint32Array): Column {
  if (isText(column)) return { type: column.type, codes: takeCodes(column.codes, rows), dictionary: column.dictionary }
  return {
    type: column.type,
    values: takeValues(column.values, rows),
    nulls: column.nulls && takeFlags(column.nulls, rows),
    residues: column.residues && takeValues(column.residues, rows),
  }
}

// Each kind of array has a loop of its own, since a shared one would look at the kind for every row.
export function takeValues(values: Float64Array, rows: Uint32Array): Float64Array {
  const taken = new Float64Array(rows.length)
  for (let i = 0; i < rows.length; i++) taken[i] = values[rows[i]]
  return taken
}

export function takeFlags(flags: Uint8Array, rows: Uint32Array): Uint8Array {
  const taken = new Uint8Array(rows.length)
  for (let i = 0; i < rows.length; i++) taken[i] = flags[rows[i]]
  return taken
}

function takeCodes(codes: Int32Array, rows: Uint32Array): Int32Array {
  const taken = new Int32Array(rows.length)
  for (let i = 0; i < rows.length; i++) taken[i] = codes[rows[i]]
  return taken
}
