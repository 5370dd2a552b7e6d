import type { Report } from '../data/frame.ts'

const DETAILED_MAX = 5
const QUOTED_LENGTH_MAX = 80

/** One frame's reports: the first few of each kind by themselves, and the rest as one. */
export class Reports {
  /** Told of every report, even those that are only counted. */
  witness?: (kind: Report['kind'], describe: () => string) => void
  #reports: Report[] = []
  readonly #counts = new Map<Report['kind'], number>()

  get isEmpty(): boolean {
    return this.#reports.length === 0
  }

  /** `describe` is called only for a report that is kept, so a flood of them is cheap. */
  add(kind: Report['kind'], describe: () => string): void {
    this.witness?.(kind, describe)
    const count = (this.#counts.get(kind) ?? 0) + 1
    this.#counts.set(kind, count)
    if (count <= DETAILED_MAX + 1) this.#reports.push({ kind, count: 1, message: describe() })
  }

  take(): Report[] | undefined {
    if (this.isEmpty) return undefined
    const reports = this.#reports
    for (const [kind, count] of this.#counts) {
      const last = reports.findLastIndex(report => report.kind === kind)
      if (count > DETAILED_MAX) reports[last] = { ...reports[last], count: count - DETAILED_MAX }
    }
    this.#reports = []
    this.#counts.clear()
    return reports
  }
}

/** A value as a message shows it. */
export function quote(text: string): string {
  return `'${text.length > QUOTED_LENGTH_MAX ? `${text.slice(0, QUOTED_LENGTH_MAX)}…` : text}'`
}

/** Thrown while a row is being read, to skip that row. The message says why. */
export class Rejection extends Error {}
