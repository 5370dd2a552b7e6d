import { changeRateOf, type Observation, pollRates } from './freshness.ts'

const HOUR_MS = 3_600_000
export const POLLS_AN_HOUR_DEFAULT = 12
/** This much is shared evenly, so that no feed starves and each one's estimate can mend. */
const EVEN_SHARE = 0.25
/** In queries. A feed that none reads now may yet be read from its history. */
const INTEREST_LEAST = 0.1
const OBSERVATIONS_MAX = 50
const PLAN_LASTS_MS = 5000

/** When one feed is to be polled. */
export interface Pace {
  periodMs(): number
  /** Of each poll that was answered, but the first. The gap is in milliseconds. */
  observe(observation: Observation): void
  leave(): void
}

interface Member {
  readers(): number
  observations: Observation[]
  changeRate?: number
}

/** Shares a peer's polls among its feeds, by how often each changes and how many queries read it. */
export class PollBudget {
  readonly #pollsAnHour: number | undefined
  readonly #now: () => number
  readonly #members = new Set<Member>()
  #plan?: { readonly madeAt: number; readonly periodsMs: ReadonlyMap<Member, number> }

  /** By default it grows with the number of feeds. */
  constructor(pollsAnHour?: number, now = (): number => performance.now()) {
    this.#pollsAnHour = pollsAnHour
    this.#now = now
  }

  join(readers: () => number): Pace {
    const member: Member = { readers, observations: [] }
    this.#members.add(member)
    this.#plan = undefined
    return {
      periodMs: () => this.#periodsMs().get(member) ?? Infinity,
      observe(observation) {
        member.observations = [...member.observations, observation].slice(-OBSERVATIONS_MAX)
        member.changeRate = changeRateOf(member.observations)
      },
      leave: () => {
        this.#members.delete(member)
        this.#plan = undefined
      },
    }
  }

  #periodsMs(): ReadonlyMap<Member, number> {
    if (this.#plan !== undefined && this.#now() - this.#plan.madeAt < PLAN_LASTS_MS) return this.#plan.periodsMs
    const members = [...this.#members]
    const budget = (this.#pollsAnHour ?? POLLS_AN_HOUR_DEFAULT * members.length) / HOUR_MS
    const even = budget / members.length
    const rates = pollRates(
      members.map(({ readers, changeRate = even / 2 }) => ({ changeRate, interest: INTEREST_LEAST + readers() })),
      budget * (1 - EVEN_SHARE),
    )
    const periodsMs = new Map(members.map((member, i) => [member, 1 / (EVEN_SHARE * even + rates[i])]))
    this.#plan = { madeAt: this.#now(), periodsMs }
    return periodsMs
  }
}
