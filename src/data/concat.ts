import { type Batch, EMPTY_BATCH } from './batch.ts'
import { type Column, NULL_CODE, type NumberColumn, type TextColumn } from './column.ts'

/** The rows of all, in order. Those with rows must have the same columns, though integers may have been widened. */
export function concatBatches(all: readonly Batch[]): Batch {
  const batches = all.filter(({ length }) => length > 0)
  if (batches.length <= 1) return batches[0] ?? EMPTY_BATCH
  const starts = [0]
  for (const [i, { length }] of batches.entries()) starts.push(starts[i] + length)
  const length = starts[batches.length]

  function joined<T extends Float64Array | Int32Array | Uint8Array>(parts: readonly (T | undefined)[], into: T): T {
    for (const [i, part] of parts.entries()) if (part) into.set(part, starts[i])
    return into
  }

  const flags = (parts: readonly (Uint8Array | undefined)[]): Uint8Array | undefined =>
    parts.some(Boolean) ? joined(parts, new Uint8Array(length)) : undefined
  const numbers = (parts: readonly (Float64Array | undefined)[]): Float64Array =>
    joined(parts, new Float64Array(length))

  function numberColumn(parts: readonly NumberColumn[]): Column {
    const isWide = parts.some(({ type }) => type === 'DOUBLE')
    return {
      type: isWide ? 'DOUBLE' : parts[0].type,
      values: numbers(parts.map(({ values }) => values)),
      nulls: flags(parts.map(({ nulls }) => nulls)),
      residues: !isWide && parts.some(part => part.residues) ? numbers(parts.map(part => part.residues)) : undefined,
    }
  }

  function textColumn(parts: readonly TextColumn[]): Column {
    const offsets = new Map<readonly string[], number>()
    let size = 0
    const codes = parts.map(({ codes, dictionary }) => {
      const offset = offsets.get(dictionary) ?? size
      if (!offsets.has(dictionary)) size += dictionary.length
      offsets.set(dictionary, offset)
      return codes.map(code => (code === NULL_CODE ? code : code + offset))
    })
    return { type: parts[0].type, codes: joined(codes, new Int32Array(length)), dictionary: [...offsets.keys()].flat() }
  }

  const columns = [...batches[0].columns].map(([name, first]): [string, Column] => {
    const parts = batches.map(({ columns }) => columns.get(name))
    return [name, 'codes' in first ? textColumn(parts as TextColumn[]) : numberColumn(parts as NumberColumn[])]
  })
  return {
    length,
    times: numbers(batches.map(({ times }) => times)),
    late: flags(batches.map(({ late }) => late)),
    columns: new Map(columns),
  }
}
