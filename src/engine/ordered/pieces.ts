// What the partial and the final form of a session aggregate agree on.

import type { Batch } from '../../data/batch.ts'
import type { RunsStep, Step, TypedName } from '../plan.ts'
import { batchFrom, type Row, rowsFrom } from './rows.ts'

export type SessionStep = RunsStep & { readonly shape: { readonly gapMs: number } }

/** Some rows of one key in one pane. They are less than a gap apart, so only the ends bear on where sessions are cut. */
export interface Piece {
  /** Its cells are the keys. */
  first: Row
  last: Pick<Row, 'time' | 'lane'>
  count: number
}

const PANE_MS_MIN = 1000
const PANES_PER_GAP = 60

const ENDS: readonly TypedName[] = [
  { name: 'lane', type: 'VARCHAR' },
  { name: 'span', type: 'DOUBLE' },
  { name: 'last lane', type: 'VARCHAR' },
  { name: 'rows', type: 'DOUBLE' },
]

export function isSession(step: Step): step is SessionStep {
  return step.kind === 'runs' && 'gapMs' in step.shape
}

/** A replica flushes once a pane, so this is also how long it can delay a result. */
export function paneMsOf(gapMs: number): number {
  return Math.min(gapMs, Math.max(PANE_MS_MIN, Math.floor(gapMs / PANES_PER_GAP)))
}

/** The pieces, beside the states of their aggregates. */
export function withPieces(states: Batch, pieces: readonly Piece[], step: RunsStep): Batch {
  const rows = pieces.map(({ first, last, count }) => ({
    ...first,
    cells: [first.lane, last.time - first.time, last.lane, count, ...first.cells],
  }))
  const batch = batchFrom(rows, columnsOf(step))
  return { ...batch, columns: new Map([...batch.columns, ...states.columns]) }
}

export function piecesIn(batch: Batch, step: RunsStep): Piece[] {
  const columns = columnsOf(step).map(({ name }) => batch.columns.get(name))
  return rowsFrom(batch, columns, '').map(({ time, cells: [lane, span, lastLane, count, ...keys] }) => ({
    first: { time, lane: String(lane), cells: keys },
    last: { time: time + Number(span), lane: String(lastLane) },
    count: Number(count),
  }))
}

/** Two rows that stand for all of a piece's, in the layout of the step's own. `serial` is where its states are held. */
export function endsOf({ first, last }: Piece, serial: number, { columns }: RunsStep): Row[] {
  const cells = [...columns.map(() => null), ...first.cells]
  return [
    { ...first, cells, piece: { serial } },
    { ...last, cells, piece: { since: first.time } },
  ]
}

/** The first time from `time` on that has each piece wholly on one side of it. */
export function pastPieces(waiting: readonly Row[], time: number): number {
  let past = time
  for (const row of waiting) if ((row.piece?.since ?? Infinity) < time) past = Math.max(past, row.time + 1)
  return past === time ? time : pastPieces(waiting, past)
}

function columnsOf({ keys }: RunsStep): TypedName[] {
  return [...ENDS, ...keys.map(({ type }, i) => ({ name: `key:${i}`, type }))]
}
