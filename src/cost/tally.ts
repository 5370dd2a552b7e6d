// Aggregates in a form that can be added up piece by piece, on one peer or across several.

export const FOLDS = ['sum', 'avg', 'min', 'max'] as const
export type Fold = (typeof FOLDS)[number]

/** Two numbers for each of a list of aggregates: its sum or extreme so far, and how many values it has had. */
export type Summary = number[]

export function emptySummary(folds: readonly unknown[]): Summary {
  return new Array<number>(2 * folds.length).fill(0)
}

export function tally(summary: Summary, index: number, fold: Fold, value: number, count = 1): void {
  if (count === 0) return
  const known = summary[2 * index]
  const isExtreme = (fold === 'min' || fold === 'max') && summary[2 * index + 1] > 0
  summary[2 * index] = isExtreme ? Math[fold](known, value) : known + value
  summary[2 * index + 1] += count
}

/** An aggregate of nothing is 0. */
export function resultOf(summary: Summary, index: number, fold: Fold): number {
  return fold === 'avg' ? summary[2 * index] / Math.max(1, summary[2 * index + 1]) : summary[2 * index]
}

export function foldOver<Item>(fold: Fold, items: readonly Item[], measure: (item: Item) => number): number {
  const summary = [0, 0]
  for (const item of items) tally(summary, 0, fold, measure(item))
  return resultOf(summary, 0, fold)
}
