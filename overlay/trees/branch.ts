import type { PeerId } from '../ports.ts'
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
  /** By key. */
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
  readonly #members = new Set<Member<Profile>>()
  /** Members that have had a sync since this branch was last cut off. */
  readonly #flowing = new Set<Member<Profile>>()
  /** Members that are owed a sync. */
  readonly #waiting = new Set<Member<Profile>>()
  #wants = new Map<string, Profile>()
  /** The keys of the profiles that the feed is known to satisfy. */
  #covered = new Set<string>()
  #position = 0

  constructor(feed: Feed<Profile>) {
    this.#feed = feed
  }

  get wants(): ReadonlyMap<string, Profile> {
    return this.#wants
  }

  get children(): PeerId[] {
    return [...this.#members].flatMap(member => member.peer ?? [])
  }

  get demand(): number {
    return [...this.#members].reduce((total, member) => total + member.demand, 0)
  }

  get empty(): boolean {
    return this.#members.size === 0
  }

  add(member: Member<Profile>): void {
    this.#members.add(member)
    member.status(this.status)
    this.rewant(member)
  }

  /** To be called when a member's wants have changed. */
  rewant(member: Member<Profile>): void {
    this.#waiting.add(member)
    this.#mergeWants()
    this.#settle()
  }

  remove(member: Member<Profile>): void {
    for (const set of [this.#members, this.#flowing, this.#waiting]) set.delete(member)
    this.#mergeWants()
  }

  setStatus(status: Status): void {
    this.status = status
    if (status.path.length === 0) {
      this.#covered.clear()
      this.#flowing.clear()
      for (const member of this.#members) this.#waiting.add(member)
    }
    for (const member of this.#members) member.status(status)
  }

  /** The feed satisfies the latest wants from this position on. */
  cover(position: number): void {
    this.#position = position
    this.#covered = new Set(this.#wants.keys())
    this.#settle()
  }

  push(entry: Entry): void {
    this.#position = entry.position + 1
    for (const member of this.#flowing) member.entry(entry)
  }

  #mergeWants(): void {
    const wants = new Map([...this.#members].flatMap(member => [...member.wants]))
    if (wants.size === this.#wants.size && [...wants.keys()].every(key => this.#wants.has(key))) return
    this.#wants = wants
    this.#covered = new Set([...this.#covered].filter(key => wants.has(key)))
    this.#feed.want(wants)
  }

  #settle(): void {
    for (const member of this.#waiting) {
      if (member.wants.size === 0 || ![...member.wants.keys()].every(key => this.#covered.has(key))) continue
      this.#waiting.delete(member)
      this.#flowing.add(member)
      member.sync(this.#position)
    }
  }
}
