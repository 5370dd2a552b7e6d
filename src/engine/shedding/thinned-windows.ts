import type { Thinning } from '../../data/drops.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import { floorTo } from '../functions/calendar.ts'
import { type Grid, paneSizeOf } from '../grid.ts'
import type { WindowSpec } from '../plan.ts'
import { heavierOf, type Thinnings, thinningsAfter, weightIn } from './thinnings.ts'

/** Word of windows that were left out is stamped by their time, since any frame may be the one that closes them. */
export const LEFT_OUT_LANE = 'left out'

/** What the sources have shed from the windows that are still open. */
export class ThinnedWindows {
  /** By the windows' own time, which may be event time moved. */
  thinnings: Thinnings = []
  readonly #window: WindowSpec
  readonly #grid: Grid

  constructor(window: WindowSpec, grid: Grid) {
    this.#window = window
    this.#grid = grid
  }

  note(thinned: Thinnings): void {
    const { offsetMs, slackMs = 0 } = this.#window
    const lists = thinned.map(([from, to, weight]): Thinning[] => [
      [from + (offsetMs ?? 0), to + (offsetMs ?? 0) + slackMs, weight],
    ])
    this.thinnings = heavierOf(this.thinnings, lists.reduce(heavierOf, []))
  }

  /** Infinite for a window that is to be left out. */
  weightOf(window: number): number {
    if (this.thinnings.length === 0) return 1
    return weightIn(this.thinnings, this.#grid.startOf(window), this.#grid.endOf(window))
  }

  /** Tells of the stretches between two times that were dropped whole, and forgets what no open window needs. */
  *close(after: number, through: number, firstOpenPane: number): Iterable<Frame> {
    const paneMs = paneSizeOf(this.#window.sizeMs, this.#window.slideMs)
    const [first, end] = [floorTo(after, paneMs), floorTo(through, paneMs)]
    for (const [from, to, weight] of this.thinnings) {
      if (from >= end) break
      const span = [Math.max(from, first), Math.min(to, end)] as const
      if (weight < Infinity || span[0] >= span[1]) continue
      const [since, until] = span.map(time => new Date(time).toJSON())
      const message = `overload has left out the windows that overlap ${since} to ${until}`
      const reports: Report[] = [{ kind: 'shed', count: 0, message, span }]
      yield { ...progressFrame(-Infinity), reports, stamp: { lane: LEFT_OUT_LANE, position: span[1], part: 0 } }
    }
    this.thinnings = thinningsAfter(this.thinnings, Math.min(firstOpenPane, end))
  }
}
