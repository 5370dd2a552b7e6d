import type { Report } from '../data/frame.ts'

const IN_FULL_MAX = 5
const COUNT_EVERY_MS = 10_000

const WORDING: Record<Report['kind'], { readonly one: string; readonly many: string }> = {
  rejected: { one: 'skipped', many: 'rows skipped' },
  nulled: { one: 'made NULL', many: 'values made NULL' },
  late: { one: 'late row', many: 'late rows' },
  future: { one: 'future row', many: 'future rows' },
  lost: { one: 'lost', many: 'lost' },
  slow: { one: 'slow', many: 'slow spells' },
  shed: { one: 'shed', many: 'rows shed' },
}

interface Tally {
  total: number
  inFull: number
  /** The first of those that have not been told yet, and how many they are. */
  untold?: Report
  timer?: NodeJS.Timeout
}

/** Tells what results lack: the first few of each kind in full, then counts, and totals at the end. */
export class Warnings {
  readonly #tallies = new Map<Report['kind'], Tally>()
  readonly #warn: (message: string) => void

  constructor(warn: (message: string) => void) {
    this.#warn = warn
  }

  add(reports: readonly Report[]): void {
    for (const report of reports) {
      const tally = this.#tallies.get(report.kind) ?? { total: 0, inFull: 0 }
      this.#tallies.set(report.kind, tally)
      tally.total += report.count
      if (tally.inFull < IN_FULL_MAX) {
        tally.inFull++
        this.#tell(report)
      } else {
        tally.untold = { ...(tally.untold ?? report), count: (tally.untold?.count ?? 0) + report.count }
        tally.timer ??= setTimeout(() => this.#tellUntold(tally), COUNT_EVERY_MS).unref()
      }
    }
  }

  finish(): void {
    for (const [kind, { total, timer }] of this.#tallies) {
      clearTimeout(timer)
      if (total > 1) this.#warn(`${total} ${WORDING[kind].many} in all`)
    }
    this.#tallies.clear()
  }

  #tellUntold(tally: Tally): void {
    if (tally.untold !== undefined) this.#tell(tally.untold)
    tally.untold = undefined
    tally.timer = undefined
  }

  #tell({ kind, count, message }: Report): void {
    this.#warn(`${WORDING[kind].one}: ${message}${count > 1 ? ` (and ${count - 1} more)` : ''}`)
  }
}
