import { ShedSummary } from '../client/shed-summary.ts'
import type { Report } from '../data/frame.ts'

const IN_FULL_MAX = 5
const COUNT_EVERY_MS = 10_000

type Kind = Exclude<Report['kind'], 'shed'>

const WORDING: Record<Kind, { readonly one: string; readonly many: string }> = {
  rejected: { one: 'skipped', many: 'rows skipped' },
  nulled: { one: 'made NULL', many: 'values made NULL' },
  late: { one: 'late row', many: 'late rows' },
  future: { one: 'future row', many: 'future rows' },
  lost: { one: 'lost', many: 'lost' },
  slow: { one: 'slow', many: 'slow spells' },
}

/** Its timers do not keep the process running. */
const CLOCK = {
  after(delayMs: number, task: () => void) {
    const timer = setTimeout(task, delayMs).unref()
    return { cancel: () => clearTimeout(timer) }
  },
}

interface Tally {
  readonly kind: Kind
  total: number
  inFull: number
  /** The first of those that have not been told yet, and how many they are. */
  untold?: Report
  timer?: NodeJS.Timeout
}

/** Tells what results lack: the first few of each kind in full, then counts, and totals at the end. */
export class Warnings {
  readonly #tallies = new Map<Kind, Tally>()
  readonly #warn: (message: string) => void
  readonly #shed: ShedSummary

  constructor(warn: (message: string) => void) {
    this.#warn = warn
    this.#shed = new ShedSummary(CLOCK, warn)
  }

  add(reports: readonly Report[]): void {
    for (const report of reports) {
      if (report.kind === 'shed') {
        this.#shed.add(report)
        continue
      }
      const tally = this.#tallies.get(report.kind) ?? { kind: report.kind, total: 0, inFull: 0 }
      this.#tallies.set(report.kind, tally)
      tally.total += report.count
      if (tally.inFull < IN_FULL_MAX) {
        tally.inFull++
        this.#tell(tally, report)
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
    this.#shed.finish()
  }

  #tellUntold(tally: Tally): void {
    if (tally.untold !== undefined) this.#tell(tally, tally.untold)
    tally.untold = undefined
    tally.timer = undefined
  }

  #tell({ kind }: Tally, { count, message }: Report): void {
    this.#warn(`${WORDING[kind].one}: ${message}${count > 1 ? ` (and ${count - 1} more)` : ''}`)
  }
}
