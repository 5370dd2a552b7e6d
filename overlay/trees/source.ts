// What trees need to know of the things they carry. Payloads and profiles are opaque to them.
import type { PeerId } from '../ports.ts'

/** A source is a log, and its tree is rooted at the peer that holds the log. */
export interface SourceAddress {
  readonly root: PeerId
  readonly id: string
}

/** Subscribers that name a circle have a tree of their own, so that no other peer relays for them. */
export interface TreeAddress extends SourceAddress {
  readonly circle?: string
}

export interface Entry {
  readonly position: number
  readonly payload: Uint8Array
  /** Set on the entry that ends its source. */
  readonly last?: boolean
}

/** Roughly the memory that holding an entry takes. */
export function weightOf(entry: Pick<Entry, 'payload'>): number {
  return entry.payload.length + 256
}

export interface Log {
  /** The position that the next entry will have. */
  readonly head: number
  readonly ended: boolean
  /** The entry at a position or, if that one is lost, the next that is not. */
  read(position: number): Entry | undefined
  /** A position before which no entry holds anything from `time` on. */
  seek(time: number): number
  /** Says what has become of the entries from one position up to another, which cannot be read. */
  explainLoss(from: number, to: number): string
}

export interface Sifted {
  readonly payload: Uint8Array
  /** Nothing wanted was left in it, so any later entry makes it needless. */
  readonly skippable: boolean
}

export interface Matches {
  /** By their places in the list: the profiles that may want something of an entry, and a payload with all of that. */
  readonly payloads: ReadonlyMap<number, Uint8Array>
  /** What is left for the others. Any later entry makes it needless. */
  readonly progress: Uint8Array
}

/** Gives meaning to profiles, which say what a subscriber wants of each entry. */
export interface Sieve<Profile> {
  /** Throws on anything but a valid profile. */
  parse(value: unknown): Profile
  /** Equal for equal profiles. */
  keyOf(profile: Profile): string
  /** Leaves what any of the profiles wants. */
  sift(entry: Entry, profiles: readonly Profile[]): Sifted
  /** Nothing if all must have the entry as it is. It is quick while it is given the same list. */
  match(entry: Entry, profiles: readonly Profile[]): Matches | undefined
}
