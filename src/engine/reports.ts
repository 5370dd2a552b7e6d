import type { Frame, Report } from '../data/frame.ts'

/** Collects what went wrong while one frame was processed. Reports of one kind and cause become one. */
export class Reports {
  readonly #byCause = new Map<string, Report>()

  get isEmpty(): boolean {
    return this.#byCause.size === 0
  }

  /** `describe` is called for the first only, so a column full of bad values costs no more than a count. */
  add(kind: Report['kind'], cause: string, describe: () => string, count = 1): void {
    const key = `${kind} ${cause}`
    const known = this.#byCause.get(key)
    this.#byCause.set(key, { kind, count: count + (known?.count ?? 0), message: known?.message ?? describe() })
  }

  attachTo(frame: Frame): Frame {
    return this.isEmpty ? frame : { ...frame, reports: [...(frame.reports ?? []), ...this.#byCause.values()] }
  }
}
