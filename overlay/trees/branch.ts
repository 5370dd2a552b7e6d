import type { PeerId } from '../ports.ts'
import type { Audience } from './audience.ts'
import type { Hop } from './protocol.ts'
import type { Entry } from './source.ts'

export interface Status {
  /** From the root down to here. Empty while this branch is cut off from the root. */
  readonly path: readonly Hop[]
  /** The root cannot be reached, or has lost whatever feeds it. */
  readonly down: boolean
}

/** A child peer, or a subscription on this peer. */
export interface Member<Profile> {
  /** Set for a child. */
  readonly peer?: PeerId
  /** It has no use for knowing soon how far time has come. */
  readonly isPatient?: boolean
  /** By key. A subscription has one. */
  readonly wants: ReadonlyMap<string, Profile>
  /** The bytes a second that it would take if nothing were shared. */
  readonly demand: number
  status(status: Status): void
  /** Entries from this position on hold all that it now wants. Earlier ones it must read from the log. */
  sync(position: number): void
  entry(entry: Entry): void
}

export interface Feed<Profile> {
  /** Must be answered by `Branch.cover`, once entries hold all of this. */
  want(wants: ReadonlyMap<string, Profile>): void
}

/** One peer's place in one source's tree: merges what its members want, and hands each entry to them. */
export class Branch<Profile> {
  status: Status = { path: [], down: false }
  readonly #feed: Feed<Profile>
  /** With the wants that each was last counted with. */
  readonly #members = new Map<Member<Profile>, ReadonlyMap<string, Profile>>()
  /** Members that have had a sync since this branch was last cut off. */
  readonly #flowing: Audience<Profile>
  /** Members that are owed a sync. */
  readonly #waiting = new Set<Member<Profile>>()
  readonly #wants = new Map<string, Profile>()
  /** How many members want each. */
  readonly #counts = new Map<string, number>()
  /** The keys of the profiles that the feed is not known to satisfy. */
  #uncovered = new Set<string>()
  #position = 0

  constructor(feed: Feed<Profile>, audience: Audience<Profile>) {
    this.#flowing = audience
    this.#feed = feed
  }

  get wants(): ReadonlyMap<string, Profile> {
    return this.#wants
  }

  get children(): PeerId[] {
    return [...this.#members.keys()].flatMap(member => member.peer ?? [])
  }

  get demand(): number {
    return [...this.#members.keys()].reduce((total, member) => total + member.demand, 0)
  }

  /** The subscriptions here and below. Those below one child that want the same count as one. */
  get readers(): number {
    return [...this.#counts.values()].reduce((total, count) => total + count, 0)
  }

  get empty(): boolean {
    return this.#members.size === 0
  }

  add(member: Member<Profile>): void {
    this.#members.set(member, new Map())
    member.status(this.status)
    this.rewant(member)
  }

  /** To be called when a member's wants have changed. */
  rewant(member: Member<Profile>): void {
    const before = this.#members.get(member)
    if (before === undefined) return
    this.#waiting.add(member)
    this.#members.set(member, member.wants)
    this.#mergeWants(before, member.wants)
    this.#settle()
  }

  remove(member: Member<Profile>): void {
    const before = this.#members.get(member)
    for (const set of [this.#members, this.#flowing, this.#waiting]) set.delete(member)
    if (before !== undefined) this.#mergeWants(before, new Map())
  }

  setStatus(status: Status): void {
    this.status = status
    if (status.path.length === 0 || status.down) this.#flowing.interrupt()
    if (status.path.length === 0) {
      this.#uncovered = new Set(this.#wants.keys())
      for (const member of this.#members.keys()) {
        this.#flowing.delete(member)
        this.#waiting.add(member)
      }
    }
    for (const member of this.#members.keys()) member.status(status)
  }

  /** The feed satisfies the latest wants from this position on. */
  cover(position: number): void {
    this.#position = position
    this.#uncovered.clear()
    this.#settle()
  }

  push(entry: Entry): void {
    this.#position = entry.position + 1
    this.#flowing.push(entry)
  }

  /** Takes time for one member's wants only, since there can be thousands of members. */
  #mergeWants(before: ReadonlyMap<string, Profile>, after: ReadonlyMap<string, Profile>): void {
    let hasChanged = false
    for (const [key, profile] of after) {
      this.#counts.set(key, (this.#counts.get(key) ?? 0) + 1)
      if (this.#wants.has(key)) continue
      this.#wants.set(key, profile)
      this.#uncovered.add(key)
      hasChanged = true
    }
    for (const key of before.keys()) {
      const count = (this.#counts.get(key) ?? 0) - 1
      this.#counts.set(key, count)
      if (count > 0) continue
      for (const keys of [this.#counts, this.#wants, this.#uncovered]) keys.delete(key)
      hasChanged = true
    }
    if (hasChanged) this.#feed.want(this.#wants)
  }

  #settle(): void {
    for (const member of this.#waiting) {
      if (member.wants.size === 0 || [...member.wants.keys()].some(key => this.#uncovered.has(key))) continue
      this.#waiting.delete(member)
      this.#flowing.add(member, this.#position)
      member.sync(this.#position)
    }
  }
}
