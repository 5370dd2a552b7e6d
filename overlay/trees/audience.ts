import type { Clock } from '../ports.ts'
import { Deferred } from '../timing.ts'
import type { Member } from './branch.ts'
import type { Entry, Sieve } from './source.ts'

/** Entries with nothing that a member wants still tell it how far time has come, but no more often than this. */
export const PROGRESS_PERIOD_MS = 100
/** The same for a patient one. */
const PATIENT_PERIOD_MS = 30_000
/** With fewer subscriptions than this, each is given every entry. */
const MATCHED_MIN = 16

/** The members of a branch that entries flow to. Of many subscriptions, an entry wakes only those that it is for. */
export class Audience<Profile> {
  readonly #sieve: Sieve<Profile>
  readonly #children = new Set<Member<Profile>>()
  /** With the position of the last entry that each was given. */
  readonly #subscriptions = new Map<Member<Profile>, number>()
  readonly #prompt: Round<Member<Profile>>
  readonly #patient: Round<Member<Profile>>
  #listed?: { members: Member<Profile>[]; profiles: Profile[] }
  /** The latest entry without its contents, unless all have had it. */
  #progress?: Entry
  #isNextForAll = false

  constructor(sieve: Sieve<Profile>, clock: Clock) {
    this.#sieve = sieve
    this.#prompt = new Round(clock, PROGRESS_PERIOD_MS, member => this.#catchUp(member))
    this.#patient = new Round(clock, PATIENT_PERIOD_MS, member => this.#catchUp(member))
  }

  /** It is owed the entries from this position on. */
  add(member: Member<Profile>, position: number): void {
    if (member.peer !== undefined) return void this.#children.add(member)
    this.#subscriptions.set(member, position - 1)
    ;(member.isPatient ? this.#patient : this.#prompt).items.add(member)
    this.#listed = undefined
  }

  delete(member: Member<Profile>): void {
    for (const members of [this.#children, this.#prompt.items, this.#patient.items]) members.delete(member)
    if (this.#subscriptions.delete(member)) this.#listed = undefined
  }

  /** The flow is about to stop. All are told how far it came, and hear the first entry after. */
  interrupt(): void {
    for (const member of this.#subscriptions.keys()) this.#catchUp(member)
    this.#progress = undefined
    this.#isNextForAll = true
  }

  push(entry: Entry): void {
    for (const child of this.#children) child.entry(entry)
    this.#listed ??= this.#list()
    const { members, profiles } = this.#listed
    const isForAll = members.length < MATCHED_MIN || entry.last || this.#isNextForAll
    const matches = isForAll ? undefined : this.#sieve.match(entry, profiles)
    this.#isNextForAll = false
    this.#progress = matches && { position: entry.position, payload: matches.progress }
    if (matches === undefined) {
      for (const member of members) this.#give(member, entry)
      return
    }
    for (const [place, payload] of matches.payloads) this.#give(members[place], { position: entry.position, payload })
    this.#prompt.request()
    this.#patient.request()
  }

  #list(): { members: Member<Profile>[]; profiles: Profile[] } {
    const members = [...this.#subscriptions.keys()]
    return { members, profiles: members.map(({ wants: [[, profile]] }) => profile) }
  }

  #catchUp(member: Member<Profile>): void {
    if (this.#progress !== undefined) this.#give(member, this.#progress)
  }

  #give(member: Member<Profile>, entry: Entry): void {
    if ((this.#subscriptions.get(member) ?? Number.POSITIVE_INFINITY) >= entry.position) return
    this.#subscriptions.set(member, entry.position)
    member.entry(entry)
  }
}

/** Visits each item within a period of being asked to, a share at a time. */
class Round<Item> {
  /** The longest unvisited first. */
  readonly items = new Set<Item>()
  readonly #periodMs: number
  readonly #visit: (item: Item) => void
  readonly #next: Deferred
  #owed = 0

  constructor(clock: Clock, periodMs: number, visit: (item: Item) => void) {
    this.#periodMs = periodMs
    this.#visit = visit
    this.#next = new Deferred(clock, () => this.#takeShare())
  }

  request(): void {
    this.#owed = this.items.size
    if (this.#owed > 0) this.#next.request(this.#stepMs)
  }

  get #stepMs(): number {
    return Math.max(PROGRESS_PERIOD_MS, this.#periodMs / Math.max(1, this.items.size))
  }

  #takeShare(): void {
    let share = Math.ceil((this.items.size * this.#stepMs) / this.#periodMs - 1e-9)
    for (const item of this.items) {
      if (share-- <= 0) break
      this.#owed--
      this.items.delete(item)
      this.items.add(item)
      this.#visit(item)
    }
    if (this.#owed > 0 && this.items.size > 0) this.#next.request(this.#stepMs)
  }
}
