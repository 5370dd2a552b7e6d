import { type Cell, cellAt } from '../../src/data/column.ts'
import type { Frame, Report } from '../../src/data/frame.ts'
import { PEER_COLUMN, type Type } from '../../src/data/schema.ts'

export type Row = Record<string, Cell>

export const T0 = Date.parse('2026-01-01T00:00:00Z')

/** Each row's cells, less the NULL ones and the peer. */
export function rowsOf(frames: readonly Frame[]): Row[] {
  return frames.flatMap(({ batch }) =>
    Array.from({ length: batch.length }, (_, row) => {
      const cells = [...batch.columns].map(([name, column]) => [name, cellAt(column, row)])
      return Object.fromEntries(cells.filter(([name, cell]) => name !== PEER_COLUMN && cell !== null))
    }),
  )
}

export function typesOf(frames: readonly Frame[]): Record<string, Type> {
  const schema = frames.findLast(frame => frame.schema)?.schema ?? []
  return Object.fromEntries(schema.map(({ name, type }) => [name, type]))
}

export function reportsOf(frames: readonly Frame[]): Report[] {
  return frames.flatMap(frame => frame.reports ?? [])
}

export function messagesOf(frames: readonly Frame[]): string[] {
  return reportsOf(frames).map(report => `${report.kind} ${report.message}`)
}

/** Seeded whole numbers below a bound. */
export function dice(seed: number): (bound: number) => number {
  let state = seed
  return bound => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return Math.floor((state / 2 ** 32) * bound)
  }
}
