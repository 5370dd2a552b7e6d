// A batch as ordinary arrays, for snapshots: msgpack does not keep typed arrays and maps as they are.

import type { Batch } from '../../data/batch.ts'
import { type Column, isText, type NumberColumn, type TextColumn } from '../../data/column.ts'

type PlainColumn =
  | { readonly type: TextColumn['type']; readonly codes: number[]; readonly dictionary: readonly string[] }
  | {
      readonly type: NumberColumn['type']
      readonly values: number[]
      readonly nulls: number[]
      readonly residues: number[]
    }

export interface PlainBatch {
  readonly times: number[]
  readonly columns: readonly (readonly [string, PlainColumn])[]
}

function plainColumn(column: Column): PlainColumn {
  if (isText(column)) return { ...column, codes: [...column.codes] }
  const { type, values, nulls = [], residues = [] } = column
  return { type, values: [...values], nulls: [...nulls], residues: [...residues] }
}

function typedColumn(column: PlainColumn): Column {
  if ('codes' in column) return { ...column, codes: new Int32Array(column.codes) }
  return {
    type: column.type,
    values: new Float64Array(column.values),
    nulls: column.nulls.length > 0 ? new Uint8Array(column.nulls) : undefined,
    residues: column.residues.length > 0 ? new Float64Array(column.residues) : undefined,
  }
}

export function toPlain({ times, columns }: Batch): PlainBatch {
  return { times: [...times], columns: [...columns].map(([name, column]) => [name, plainColumn(column)]) }
}

export function fromPlain({ times, columns }: PlainBatch): Batch {
  return {
    length: times.length,
    times: new Float64Array(times),
    columns: new Map(columns.map(([name, column]) => [name, typedColumn(column)])),
  }
}
