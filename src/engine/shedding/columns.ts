// The columns that shedding adds to rows. No source has one like them: `nameOfPath` quotes empty keys.

import { columnRef } from '../expression.ts'

/** On a link, once rows may have been removed: how many of the plan's keeps each row's lot has reached. */
export const LOT = columnRef('..lot', 'BIGINT')
/** From a scan: how many rows each one stands for. NULL where that is just itself. */
export const WEIGHT = columnRef('..weight', 'DOUBLE')
/** From an aggregate: the greatest weight in force in the window, less one. NULL where nothing was shed. */
export const UNSEEN = columnRef('..unseen', 'DOUBLE')

/** They are left out where a plan is shown. */
export function isBookkeeping({ name }: { readonly name: string }): boolean {
  return name.startsWith('..')
}
