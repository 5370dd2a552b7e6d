// Shares a source's rows out among the replicas of a partition. Any split is right, since their output is merged.
import { type Batch, EMPTY_BATCH, takeRows } from '../data/batch.ts'
import { type Column, isText, NULL_CODE } from '../data/column.ts'
import type { Frame } from '../data/frame.ts'
import { flaggedRows } from './values.ts'

export const KEY_BUCKETS = 64
/** In `owners`: this bucket has a hot key, so its rows go to the replicas in turn, a frame each. */
export const IN_TURN = -1

export interface Slice {
  readonly index: number
  readonly count: number
  /** The columns whose hash picks a row's bucket. With none, whole frames go to the replicas in turn. */
  readonly keys: readonly string[]
  /** For each bucket, the index of the slice that has it. */
  readonly owners: readonly number[]
}

/** A slice's share of the frame at a position of its source's log. Reports go with the frame's turn. */
export function sliceOf(frame: Frame, position: number, { index, count, keys, owners }: Slice): Frame {
  const hasTurn = position % count === index
  const reports = hasTurn ? frame.reports : undefined
  if (keys.length === 0 || frame.batch.length === 0)
    return { ...frame, reports, batch: hasTurn ? frame.batch : EMPTY_BATCH }
  const owned = Uint8Array.from(owners, owner => Number(owner === IN_TURN ? hasTurn : owner === index))
  const flags = bucketsOf(frame.batch, keys).map(bucket => owned[bucket])
  return { ...frame, reports, batch: flags.includes(0) ? takeRows(frame.batch, flaggedRows(flags)) : frame.batch }
}

/** Cuts a feed into slices of about equal weight, given how many rows each bucket has. */
export function slicesFor(count: number, keys: readonly string[], weights: readonly number[]): Slice[] {
  const hot = weights.reduce((total, weight) => total + weight, 0) / (2 * count)
  const loads = new Array<number>(count).fill(0)
  const owners = weights.map(() => IN_TURN)
  for (const bucket of [...weights.keys()].sort((a, b) => weights[b] - weights[a])) {
    if (weights[bucket] > hot) continue
    owners[bucket] = weights[bucket] > 0 ? loads.indexOf(Math.min(...loads)) : bucket % count
    loads[owners[bucket]] += weights[bucket]
  }
  return loads.map((_, index) => ({ index, count, keys, owners }))
}

export function bucketsOf(batch: Batch, keys: readonly string[]): Uint8Array {
  const hashes = new Int32Array(batch.length)
  for (const key of keys) {
    const column = batch.columns.get(key)
    if (column !== undefined) addHashes(hashes, column)
  }
  return Uint8Array.from(hashes, hash => (Math.imul(hash, 0x9e3779b1) >>> 16) % KEY_BUCKETS)
}

/** NULL adds nothing, so that it is the same as an absent column. */
function addHashes(hashes: Int32Array, column: Column): void {
  if (isText(column)) {
    const known = column.dictionary.map(hashOf)
    for (let row = 0; row < hashes.length; row++)
      if (column.codes[row] !== NULL_CODE) hashes[row] += known[column.codes[row]]
    return
  }
  for (let row = 0; row < hashes.length; row++)
    if (!column.nulls?.[row]) hashes[row] += Math.imul(column.values[row], 0x85ebca6b)
}

function hashOf(text: string): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return hash
}
