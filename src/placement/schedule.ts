/** Longer than a new operator needs to measure itself and for its effect to be observed. */
const REST_MS = 9000
const PAUSE_MS = { min: 2000, afterNews: 16_000, max: 300_000 }
/** A change counts against the next for about this long. */
const RESTLESSNESS_MS = 120_000

export type Outcome = 'changed' | 'unsure' | 'settled'

/**
 * When a query is next looked at. The pause doubles each time that nothing is found, so a settled overlay is quiet.
 * The rest after a change doubles too, so that noise which slips past the thresholds cannot keep a query moving.
 */
export class Schedule {
  #lookedAtMs = Number.NEGATIVE_INFINITY
  #restsUntilMs = Number.NEGATIVE_INFINITY
  #pauseMs = 0
  #recentChanges = 0
  #version = -1
  #era = ''
  #isCrowded = false

  /** `version` rises with news of the query, and `era` changes with the rules. */
  isDue(nowMs: number, version: number, era: string): boolean {
    if (era !== this.#era) return true
    const pauseMs = version === this.#version ? this.#pauseMs : Math.min(this.#pauseMs, PAUSE_MS.afterNews)
    return !this.isResting(nowMs) && nowMs >= this.#lookedAtMs + pauseMs
  }

  isResting(nowMs: number): boolean {
    return nowMs < this.#restsUntilMs
  }

  /** While a host of its is crowded, it is looked at as soon as that begins, and as often as if there were news. */
  press(isCrowded: boolean): void {
    if (isCrowded) this.#pauseMs = this.#isCrowded ? Math.min(this.#pauseMs, PAUSE_MS.afterNews) : 0
    this.#isCrowded = isCrowded
  }

  looked(nowMs: number, version: number, era: string, outcome: Outcome): void {
    const isNewEra = era !== this.#era
    this.#recentChanges = isNewEra ? 0 : this.#recentChanges * Math.exp((this.#lookedAtMs - nowMs) / RESTLESSNESS_MS)
    const growth = { changed: 0, unsure: 1.5, settled: 2 }[outcome]
    this.#pauseMs = Math.min(PAUSE_MS.max, Math.max(PAUSE_MS.min, isNewEra ? 0 : growth * this.#pauseMs))
    if (outcome === 'changed') this.#restsUntilMs = nowMs + REST_MS * 2 ** Math.max(0, this.#recentChanges++ - 1)
    this.#lookedAtMs = nowMs
    this.#version = version
    this.#era = era
  }
}
