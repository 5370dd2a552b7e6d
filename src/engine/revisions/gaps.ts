/** A stretch of event time in which the input lacks a peer's rows. */
export interface Gap {
  readonly peer: string
  readonly from: number
  until: number
  /** The rows will come if the peer does. */
  mayHeal: boolean
}

export class Gaps {
  all: Gap[] = []

  /** When the first came back whose rows have not been taken yet. */
  get nextHealed(): number {
    return Math.min(...this.all.map(({ mayHeal, until }) => (mayHeal ? until : Infinity)))
  }

  get firstUnhealed(): number {
    return Math.min(...this.all.map(({ mayHeal, from }) => (mayHeal ? from : Infinity)))
  }

  /** The peers that are lacking from this time on, and no others. */
  note(time: number, lacking: ReadonlyMap<string, boolean>): void {
    const ended = this.all.filter(({ peer, until }) => until === Infinity && !lacking.has(peer))
    for (const gap of ended) gap.until = time
    for (const [peer, mayHeal] of lacking) {
      // One that goes again before it has caught up has never been back.
      const gap = this.all.find(each => each.peer === peer && (each.mayHeal || each.until >= time))
      if (gap === undefined) this.all.push({ peer, from: time, until: Infinity, mayHeal })
      else gap.until = Infinity
    }
  }

  /** Those that had ended by `now` have their rows, from `earliest` on. Returns when the first of them began. */
  heal(now: number, earliest: number): number {
    const healed = this.all.filter(({ mayHeal, until }) => mayHeal && until <= now)
    for (const gap of healed) Object.assign(gap, { mayHeal: false, until: Math.min(gap.until, earliest) })
    this.all = this.all.filter(gap => !healed.includes(gap) || gap.from < gap.until)
    return Math.min(...healed.map(({ from }) => from))
  }

  forgetBefore(time: number): void {
    this.all = this.all.filter(({ until, mayHeal }) => mayHeal || until >= time)
  }

  at(time: number): string[] {
    return this.all.flatMap(({ peer, from, until }) => (from <= time && time < until ? peer : []))
  }

  /** The times between these two at which the answer of `at` changes, in order. */
  edgesIn(after: number, before: number): number[] {
    const edges = this.all.flatMap(({ from, until }) => [from, until])
    return edges.filter(edge => edge > after && edge < before).sort((a, b) => a - b)
  }
}
