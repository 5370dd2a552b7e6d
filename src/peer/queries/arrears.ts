// What a subscriber is told when its query falls behind, and when it has caught up.

import type { Report } from '../../data/frame.ts'
import type { News } from '../operators/protocol.ts'

type Lag = NonNullable<News['lag']>

const REASONS: Record<Lag['hold'], string> = {
  processor: 'its peer is too busy',
  input: 'the link from there is too slow',
  output: 'its results are not read fast enough',
}

export class Arrears {
  /** The operators that are behind, and the lag that was last told of, unless that is over. */
  readonly #behind = new Set<string>()
  #toldMs = 0
  #toldAtMs = 0

  /** `running` has the ids of the query's operators now. */
  report(
    { operator, behindMs, stream, site, hold }: Lag,
    running: { has(id: string): boolean },
    nowMs: number,
  ): Report | undefined {
    const isFirst = this.#toldMs === 0
    if (behindMs === undefined) this.#behind.delete(operator)
    else this.#behind.add(operator)
    if (![...this.#behind].some(id => running.has(id))) {
      this.#behind.clear()
      this.#toldMs = 0
      return isFirst ? undefined : { kind: 'slow', count: 0, message: 'the query has caught up' }
    }
    // Its operators fall behind together, and one of them can speak for all until the lag has doubled.
    if (behindMs === undefined || nowMs < this.#toldAtMs + this.#toldMs) return undefined
    this.#toldAtMs = nowMs
    this.#toldMs = behindMs
    const lag = `${operator} is ${Math.round(behindMs / 1000)} s behind ${stream} at ${site}`
    return { kind: 'slow', count: Number(isFirst), message: `${lag}, since ${REASONS[hold]}: its rows wait in the log` }
  }
}
