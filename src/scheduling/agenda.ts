import { Rota } from './rota.ts'
import type { Superbox } from './superbox.ts'

/** Ranks change as time passes, and are all worked out again this often. */
const RANKING_PERIOD_MS = 10
/** After this much urgent work, in time and in slices, the rest get a turn, so that no query is starved. */
const PRECEDENCE_MS = 10
const PRECEDENCE_SLICES = 10

interface Ranked {
  readonly superbox: Superbox
  readonly slope: number
  /** When its slack runs out. */
  readonly dueMs: number
}

/** Which superbox runs next: the one losing utility fastest, then the one with least slack, then the rest in turn. */
export class Agenda {
  /** The most urgent last. */
  #ranked: Ranked[] = []
  /** They have no deadline, or are too late for it. */
  readonly #rest = new Rota()
  /** Ranked only when one is to be taken, since more of their boxes may wake until then. */
  readonly #new = new Set<Superbox>()
  readonly #all = new Set<Superbox>()
  #rankedAtMs = Number.NEGATIVE_INFINITY
  #precedenceMs = 0

  get isEmpty(): boolean {
    return this.#all.size === 0
  }

  add(superbox: Superbox): void {
    if (this.#all.has(superbox)) return
    this.#all.add(superbox)
    if (!superbox.qos?.latency.length) this.#rest.add(superbox)
    else this.#new.add(superbox)
  }

  /** Gives the next to `run`, which returns the time that it took. */
  serve(nowMs: number, sliceMs: number, run: (superbox: Superbox) => number): number {
    this.#rank(nowMs)
    const othersWait = !this.#rest.isEmpty
    const isOwed = othersWait && this.#precedenceMs >= Math.max(PRECEDENCE_MS, PRECEDENCE_SLICES * sliceMs)
    const urgent = isOwed ? undefined : this.#ranked.pop()?.superbox
    const superbox = urgent ?? this.#rest.take()
    this.#all.delete(superbox)
    const tookMs = run(superbox)
    this.#precedenceMs = othersWait && urgent ? this.#precedenceMs + tookMs : 0
    return tookMs
  }

  #rank(nowMs: number): void {
    const isStale = nowMs - this.#rankedAtMs >= RANKING_PERIOD_MS
    if (!isStale && this.#new.size === 0) return
    if (isStale) {
      this.#rankedAtMs = nowMs
      for (const { superbox } of this.#ranked.splice(0)) this.#new.add(superbox)
    }
    const fresh: Ranked[] = []
    for (const superbox of this.#new) {
      const urgency = superbox.urgency(nowMs)
      if (urgency === undefined) this.#rest.add(superbox)
      else fresh.push({ superbox, slope: urgency.slope, dueMs: nowMs + urgency.slackMs })
    }
    this.#new.clear()
    this.#ranked = [...fresh.reverse(), ...this.#ranked].sort((a, b) => a.slope - b.slope || b.dueMs - a.dueMs)
  }
}
