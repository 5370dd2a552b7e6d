// Holds what a client was given against what it should have been.
import type { Oracle, Result } from './oracle.ts'

export type Span = readonly [from: number, through: number]

export interface Delivered {
  /** Those that lack no peer's rows, though they may be sampled. */
  readonly exact: readonly Result[]
  /** Those that came with `_missing`. */
  readonly marked: readonly Result[]
  /** The event times for which it was told, with a result or without, that some peer's rows are missing. */
  readonly markedSpans: readonly Span[]
  /** It was cancelled, so later results are not owed. */
  readonly cutShort: boolean
}

export interface Expected {
  readonly results: readonly Result[]
  /** The results without the sources of any peer that was killed for good, if there were such. */
  readonly ofSurvivors?: readonly Result[]
  readonly timeOf?: Oracle['timeOf']
}

export interface Verdict {
  readonly unexpected: readonly Result[]
  readonly repeated: readonly Result[]
  readonly lost: readonly Result[]
  /** Estimates that are further off than their `_error` says. */
  readonly outOfBounds?: readonly Result[]
}

export function judge(delivered: Delivered, expected: Expected): Verdict {
  const owed = new Bag(expected.results)
  const surplus = delivered.exact.filter(result => !owed.take(result))
  const inexact = delivered.marked.filter(result => !owed.take(result))
  return {
    unexpected: surplus.filter(result => !owed.once(result)),
    repeated: [...surplus, ...inexact].filter(result => owed.once(result)),
    lost: delivered.cutShort ? [] : unexcused(owed.rest, inexact.length, delivered, expected),
  }
}

export function faultCount({ unexpected, repeated, lost, outOfBounds = [] }: Verdict): number {
  return unexpected.length + repeated.length + lost.length + outOfBounds.length
}

/** A client that was told of missing peers is still owed every result of other times, or that those had no part in. */
function unexcused(
  absent: Result[],
  inexactCount: number,
  delivered: Delivered,
  { ofSurvivors, timeOf }: Expected,
): Result[] {
  const { markedSpans } = delivered
  const isMarked = (time = Number.NaN): boolean =>
    markedSpans.some(([from, through]) => from <= time && time <= through)
  if (markedSpans.length === 0) return absent
  if (ofSurvivors === undefined && timeOf !== undefined) return absent.filter(result => !isMarked(timeOf(result)))
  if (ofSurvivors === undefined) return absent.slice(inexactCount)
  const owed = new Bag(ofSurvivors)
  for (const result of [...delivered.exact, ...delivered.marked]) owed.take(result)
  return absent.filter(result => owed.take(result))
}

/** Results, each as many times as it occurs. */
export class Bag {
  readonly #entries = new Map<string, { result: Result; count: number }>()

  constructor(results: readonly Result[]) {
    for (const result of results) {
      const key = keyOf(result)
      this.#entries.set(key, { result, count: 1 + (this.#entries.get(key)?.count ?? 0) })
    }
  }

  get rest(): Result[] {
    return [...this.#entries.values()].flatMap(({ result, count }) => Array<Result>(count).fill(result))
  }

  /** Whether it was ever in the bag. */
  once(result: Result): boolean {
    return this.#entries.has(keyOf(result))
  }

  take(result: Result): boolean {
    const entry = this.#entries.get(keyOf(result))
    if (!entry?.count) return false
    entry.count--
    return true
  }
}

/** Fractions are compared to twelve digits, since two right ways to a deviation may round differently. */
export function keyOf(result: Result): string {
  const texts = result.map(cell => {
    if (typeof cell === 'string') return JSON.stringify(cell)
    return typeof cell === 'number' && !Number.isInteger(cell) ? Number(cell.toPrecision(12)) : String(cell)
  })
  return texts.join()
}
