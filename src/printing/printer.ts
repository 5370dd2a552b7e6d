import type { Batch } from '../data/batch.ts'

export const MISSING_COLUMN = '_missing'

/** Turns batches of one schema into text. */
export interface Printer {
  /** `missing` names the peers whose rows these results lack. */
  rows(batch: Batch, missing: readonly string[]): string
  /** Whatever is still owed when there are no more rows. */
  end(): string
}
