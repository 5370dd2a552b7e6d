// Names a subscriber's rows by what they are, so that a second run of a query gives them the same names.
import { randomUUID } from 'node:crypto'
import type { Frame } from '../../data/frame.ts'
import { RESULT_LANE } from '../../engine/index.ts'
import type { Piece } from './output.ts'

export function placesIn({ batch: { times }, stamp }: Frame, sql: string, revises: boolean): Piece['placeOf'] {
  // What is revised, and when, depends on timing: no other run has the same rows.
  const frame = stamp === undefined || revises ? randomUUID() : `${stamp.lane} ${stamp.position} ${stamp.part}`
  if (revises || !stamp?.lane.startsWith(RESULT_LANE)) return row => `${sql} ${frame} ${row} ${times[row]}`
  // Runs cut an aggregate's results into frames differently, so these go by their time and their count within it.
  const ordinals = new Uint32Array(times.length)
  for (let row = 1; row < times.length; row++) if (times[row] === times[row - 1]) ordinals[row] = ordinals[row - 1] + 1
  const earlier = stamp.part - 1 - ordinals[times.length - 1]
  return row => `${sql} ${times[row]} ${ordinals[row] + (times[row] === stamp.position ? earlier : 0)}`
}
