// The input that a revising operator keeps, second by second of event time.

import { type Batch, takeRows } from '../../data/batch.ts'
import { decodeFrame, encodeFrame } from '../../data/codec/frames.ts'
import { type Cell, cellAt, isText } from '../../data/column.ts'
import { type Frame, progressFrame } from '../../data/frame.ts'
import { OP_COLUMN } from '../../data/schema.ts'
import { floorTo } from '../functions/calendar.ts'
import { keepRows } from '../operators/filter.ts'
import { keyOf } from '../ordered/rows.ts'
import type { Reports } from '../reports.ts'

export const SLOT_MS = 1000

export const slotOf = (time: number): number => (Number.isFinite(time) ? floorTo(time, SLOT_MS) : time)

/** The rows of one frame that have one slot, and come into force in one. */
export interface Piece {
  readonly slot: number
  readonly turn: number
  readonly lane: string
  readonly position: number
  readonly length: number
  readonly bytes: Uint8Array
}

/**
 * A late row's turn is where its own source had got to when it sent it. So it is the same for any reader of the log,
 * unless that has gone on to `earliest` without the source.
 */
export function piecesOf({ batch, floor, ownWatermark = floor, stamp }: Frame, earliest: number): Piece[] {
  const groups = new Map<string, { slot: number; turn: number; rows: number[] }>()
  let group: { slot: number; turn: number; rows: number[] } | undefined
  let greatest = -Infinity
  for (const [row, time] of batch.times.entries()) {
    greatest = Math.max(greatest, time)
    const slot = slotOf(time)
    const sent = batch.late?.[row] ? Math.max(floor, Math.min(ownWatermark, greatest)) : floor
    const turn = Math.max(slot, slotOf(sent), earliest)
    if (group?.slot !== slot || group.turn !== turn) {
      group = groups.get(`${slot} ${turn}`) ?? { slot, turn, rows: [] }
      groups.set(`${slot} ${turn}`, group)
    }
    group.rows.push(row)
  }
  return [...groups.values()].map(({ slot, turn, rows }) => ({
    slot,
    turn,
    lane: stamp?.lane ?? '',
    position: stamp?.position ?? 0,
    length: rows.length,
    bytes: encodeFrame({ ...progressFrame(0), batch: { ...takeRows(batch, Uint32Array.from(rows)), late: undefined } }),
  }))
}

export interface Rows {
  readonly input: number
  readonly batch: Batch
}

/** A slot's rows by source and position, less those that have been retracted. */
export function netRowsOf(pieces: readonly Piece[], reports: Reports): Rows[] {
  const all = pieces
    .toSorted((a, b) => (a.lane === b.lane ? a.position - b.position : a.lane < b.lane ? -1 : 1))
    .map(({ lane, bytes }) => ({ input: Number.parseInt(lane, 10), batch: decodeFrame(bytes).batch }))
  if (!all.some(({ batch }) => hasRetractions(batch))) return all

  const names = [...new Set(all.flatMap(({ batch }) => [...batch.columns.keys()]))].filter(name => name !== OP_COLUMN)
  const listed = all.map(({ input, batch }) =>
    Array.from(batch.times, (time, row) => ({
      time,
      identity: keyOf([input, time, ...names.map(name => cellAt(batch.columns.get(name), row))]),
      isRetraction: cellAt(batch.columns.get(OP_COLUMN), row) === 'retract',
    })),
  )
  const owed = new Map<Cell, number[]>()
  for (const { identity, time, isRetraction } of listed.flat())
    if (isRetraction) owed.set(identity, [...(owed.get(identity) ?? []), time])
  const net = all.map(({ input, batch }, i) => {
    const kept = listed[i].map(({ identity, isRetraction }) => !isRetraction && owed.get(identity)?.pop() === undefined)
    return { input, batch: keepRows(batch, Uint8Array.from(kept, Number)) }
  })
  for (const time of [...owed.values()].flat())
    reports.add('rejected', 'revise', () => `a retraction dated ${new Date(time).toJSON()} matches no row`)
  return net
}

function hasRetractions({ columns }: Batch): boolean {
  const ops = columns.get(OP_COLUMN)
  return ops !== undefined && isText(ops) && ops.dictionary.includes('retract')
}
