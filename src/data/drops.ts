// What a source's peer has decided to shed from a frame. It is logged with the frame, so every reading agrees.

/** Each row draws one of this many lots, from the frame's seed and its own place in the frame as it was logged. */
export const LOTS = 1 << 16

/** What one query goes without. */
export interface Drop {
  readonly query: string
  /** For each of its classes of rows: those with a lot below this are kept. */
  readonly keeps: readonly number[]
  /** The half-open stretches of event time that this holds for, in whole panes. Rows outside them are all kept. */
  readonly spans: readonly (readonly [number, number])[]
  /** Dropped rows to be reported, before any filter. Those of earlier frames may have been saved up. */
  readonly count: number
  /** Those that are saved up so far, for a peer that restarts to report. */
  readonly saved?: number
}

export interface DropPlan {
  /** A whole number of 32 bits. */
  readonly seed: number
  readonly drops: readonly Drop[]
}

/** A half-open stretch of event time, and the most rows that one which was kept in it stands for. Infinite if none was. */
export type Thinning = readonly [from: number, to: number, weight: number]

/** It drops nothing. */
export function mereCount(query: string, count: number): Drop {
  return { query, keeps: [LOTS], spans: [], count }
}
