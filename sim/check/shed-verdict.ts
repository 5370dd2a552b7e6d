// Holds what a query that may shed was given against two answers: over all the rows, and over those that it was left.

import { groupBy } from '../group-by.ts'
import type { Result } from './oracle.ts'
import type { TableRow } from './table.ts'
import { Bag, type Delivered, type Expected, judge, keyOf, type Span, type Verdict } from './verdict.ts'

/** A bound is four standard deviations, so a rare miss is no fault. More than this share are, beyond the first. */
const MISSES_SHARE_MAX = 0.01
/** And so is any miss by this many times the bound. */
const GROSS_MISS = 2
/** A smaller sample may say that it has no bound. */
const BOUNDED_FROM_ROWS = 5

/** A result's `_sampled` and `_error`. */
export interface Marks {
  readonly sampled: number
  readonly error: Readonly<Record<string, number | null>>
}

/** What a client was told of shedding. */
export interface Told {
  readonly marks: ReadonlyMap<Result, Marks>
  /** The windows that overlap these were left out. */
  readonly leftOut: readonly Span[]
  /** When it last heard that rows were dropped. */
  readonly lastToldAt: number
}

export interface Answers {
  readonly whole: Expected
  /** For each column, its name if it is a count, a sum or a mean. Not given if the query has no aggregate. */
  readonly scaled?: readonly (string | undefined)[]
  /** Each result has the time of the one row that it is made from. */
  readonly isRowByRow?: boolean
  /** The row behind a result of any of these answers. */
  rowOf(result: Result): TableRow
}

/** `dropped` has the stretches of the windows' time that the sources' logs say were dropped. */
export function judgeWindows(
  delivered: Delivered & Told,
  { whole, rowOf }: Answers,
  dropped: readonly Span[],
): Verdict {
  const { unexpected, repeated, lost } = judge(delivered, whole)
  const isExcused = (result: Result): boolean => {
    const [start, end] = rowOf(result).group?.span ?? [0, 0]
    return [delivered.leftOut, dropped].every(spans => spans.some(([from, to]) => from < end && start < to))
  }
  return {
    unexpected: [...unexpected, ...delivered.marks.keys()],
    repeated,
    lost: lost.filter(result => !isExcused(result)),
  }
}

/** Results must be just those of the sample, whatever has failed meanwhile, and must say how far off they are. */
export function judgeSample(delivered: Delivered & Told, answers: Answers, sample: Expected): Verdict {
  const { whole, scaled, isRowByRow, rowOf } = answers
  const { exact, marks, lastToldAt, cutShort } = delivered
  const { unexpected, repeated, lost } = judge(delivered, sample)
  const truths = new Bag(whole.results)
  const passedOff = exact.filter(result => {
    const { sampled } = marks.get(result) ?? {}
    if (sampled !== undefined && !(sampled > 0 && sampled < 1)) return true
    return (sampled === undefined || scaled === undefined) && !truths.once(result)
  })
  const groups = new Set(sample.results.map(result => rowOf(result).group?.key))
  const isUntold = (result: Result): boolean => {
    const { time, group } = rowOf(result)
    if (group !== undefined) return !groups.has(group.key) && lastToldAt <= group.span[0]
    return isRowByRow ? lastToldAt < time : lastToldAt === Number.NEGATIVE_INFINITY
  }
  const untold = cutShort
    ? []
    : judge({ ...delivered, exact: [...sample.results], marked: [] }, whole).lost.filter(isUntold)
  return {
    unexpected: [...new Set([...unexpected, ...passedOff])],
    repeated,
    lost: [...lost, ...untold],
    outOfBounds: outOfBounds(delivered, answers, sample),
  }
}

function outOfBounds(
  { exact, marks }: Delivered & Told,
  { whole, scaled = [], rowOf }: Answers,
  sample: Expected,
): Result[] {
  if (scaled.length === 0) return []
  const truths = new Map(whole.results.map(result => [rowOf(result).group?.key, result]))
  // Several groups can give the same values, where their keys are not selected.
  const alike = groupBy(sample.results, keyOf)
  const misses = exact.flatMap(result => {
    const { error } = marks.get(result) ?? {}
    const candidates = alike.get(keyOf(result))?.map(each => truths.get(rowOf(each).group?.key))
    if (error === undefined || candidates === undefined) return []
    const isTiny = alike.get(keyOf(result))?.some(each => (rowOf(each).group?.size ?? 0) < BOUNDED_FROM_ROWS)
    const isUnbounded = (name: string): boolean => isTiny === true && typeof error[name] !== 'number'
    const missOf = (truth: Result = result): number =>
      Math.max(
        ...scaled.map((name, i) =>
          name && result[i] !== null && !isUnbounded(name)
            ? timesBound(Number(result[i]) - Number(truth[i]), error[name])
            : 0,
        ),
      )
    return { result, miss: Math.min(...candidates.map(missOf)) }
  })
  const missed = misses.filter(({ miss }) => miss > 1)
  const areTooMany = missed.length > 1 + MISSES_SHARE_MAX * misses.length
  return missed.filter(({ miss }) => areTooMany || miss > GROSS_MISS).map(({ result }) => result)
}

function timesBound(difference: number, bound?: number | null): number {
  return typeof bound === 'number' ? Math.abs(difference / bound) || 0 : Number.POSITIVE_INFINITY
}
