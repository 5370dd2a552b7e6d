import type { Conversation, Listener } from '../mesh/conversation.ts'
import type { Mesh } from '../mesh/mesh.ts'
import type { Meter } from '../meter.ts'
import type { PeerId, Timer } from '../ports.ts'
import { every } from '../timing.ts'
import { Audience } from './audience.ts'
import type { Branch, Member } from './branch.ts'
import { Child } from './child.ts'
import { HistoryReader } from './history.ts'
import { HISTORY, type Hop, LIVE, type LiveDown, type LiveUp, REPARENT } from './protocol.ts'
import { Rooted } from './rooted.ts'
import type { Entry, Log, Sieve, SourceAddress, TreeAddress } from './source.ts'
import { Subscription, type SubscriptionOptions } from './subscription.ts'
import { Uplink } from './uplink.ts'

export const FAN_OUT_DEFAULT = 8
const REFRESH_MS = 2000

/** How a log's owner feeds its tree. */
export interface Root {
  /** To be called with each new entry, once the log can serve it. */
  push(entry: Entry): void
  /** Says that whatever feeds the log has gone without ending it, or is back. */
  setDown(down: boolean): void
  close(): void
}

export interface TreeOptions {
  readonly fanOut?: number
  /** Whom to ask first when joining a tree, in place of its root. */
  parentFor?(source: SourceAddress): PeerId | undefined
}

/** Where this peer stands in one tree. */
export interface TreePlace {
  readonly source: SourceAddress
  /** From the root down to here. */
  readonly path: readonly Hop[]
  readonly rooted: boolean
  readonly parent?: PeerId
  readonly children: readonly PeerId[]
  /** A root has none. */
  readonly received?: Meter
}

/** This peer's part in the dissemination trees: one for each source that it hosts, subscribes to or relays. */
export class Trees<Profile> {
  readonly #mesh: Mesh
  readonly #sieve: Sieve<Profile>
  readonly #options: TreeOptions
  readonly #fanOut: number
  readonly #roots = new Map<string, Rooted<Profile>>()
  readonly #uplinks = new Map<string, { source: SourceAddress; uplink: Uplink<Profile> }>()
  readonly #refreshing: Timer

  constructor(mesh: Mesh, sieve: Sieve<Profile>, options: TreeOptions = {}) {
    this.#mesh = mesh
    this.#sieve = sieve
    this.#options = options
    this.#fanOut = options.fanOut ?? FAN_OUT_DEFAULT
    this.#refreshing = every(mesh.clock, REFRESH_MS, () => this.#refresh())
    mesh.serve(HISTORY, link => new HistoryReader(mesh, link, sieve, id => this.#roots.get(id)?.log))
    mesh.serve(LIVE, link => this.#serveChild(link))
    mesh.answer(REPARENT, ({ parent, ...source }) => void this.#uplinks.get(treeKey(source))?.uplink.reparent(parent))
  }

  get places(): TreePlace[] {
    const placeOf = (source: SourceAddress, branch: Branch<Profile>, received?: Meter): TreePlace => {
      const {
        status: { path },
        children,
      } = branch
      return { source, path, rooted: path.length > 0, parent: path.at(-2)?.peer, children, received }
    }
    return [
      ...[...this.#roots].map(([id, rooted]) => placeOf({ root: this.#mesh.self, id }, rooted.branchOf())),
      ...[...this.#uplinks.values()].map(({ source, uplink }) => placeOf(source, uplink.branch, uplink.received)),
    ]
  }

  /** About how many subscriptions a source of this peer's has. */
  readersOf(id: string): number {
    return this.#roots.get(id)?.readers ?? 0
  }

  host(id: string, log: Log): Root {
    const rooted = new Rooted<Profile>(
      log,
      branch => this.#rootHop(branch),
      () => this.#audience(),
    )
    this.#roots.set(id, rooted)
    return {
      push: entry => rooted.push(entry),
      setDown: down => rooted.setDown(down),
      close: () => {
        this.#roots.delete(id)
        rooted.setDown(true)
      },
    }
  }

  subscribe(options: SubscriptionOptions<Profile>): Subscription<Profile> {
    const key = this.#sieve.keyOf(options.profile)
    return new Subscription(this.#mesh, options, key, member => this.#attach(options.source, member, options.parent))
  }

  close(): void {
    this.#refreshing.cancel()
    for (const { uplink } of this.#uplinks.values()) uplink.close()
    this.#uplinks.clear()
  }

  #audience(): Audience<Profile> {
    return new Audience(this.#sieve, this.#mesh.clock)
  }

  #refresh(): void {
    for (const { uplink } of this.#uplinks.values()) uplink.refresh(this.#roomAt(uplink.branch))
    for (const rooted of this.#roots.values()) rooted.refresh()
  }

  #roomAt({ children }: Branch<Profile>): Pick<Hop, 'children' | 'full'> {
    return { children: children.length, full: children.length >= this.#fanOut }
  }

  #rootHop(branch: Branch<Profile>): Hop {
    return { peer: this.#mesh.self, delayMs: 0, overlap: 1, ...this.#roomAt(branch) }
  }

  #branchOf(source: TreeAddress): Branch<Profile> | undefined {
    if (source.root === this.#mesh.self) return this.#roots.get(source.id)?.branchOf(source.circle)
    return this.#uplinks.get(treeKey(source))?.uplink.branch
  }

  /** A peer stays in a tree for as long as it has a subscriber or a child there. */
  #attach(source: TreeAddress, member: Member<Profile>, parent?: PeerId): () => void {
    const key = treeKey(source)
    if (source.root !== this.#mesh.self && !this.#uplinks.has(key)) {
      this.#uplinks.set(key, {
        source,
        uplink: new Uplink(this.#mesh, source, this.#audience(), parent ?? this.#options.parentFor?.(source)),
      })
    }
    const branch = this.#branchOf(source)
    branch?.add(member)
    return () => {
      branch?.remove(member)
      if (!branch?.empty) return
      this.#uplinks.get(key)?.uplink.close()
      this.#uplinks.delete(key)
    }
  }

  #serveChild(link: Conversation<LiveDown>): Listener<LiveUp> {
    const child = new Child(link, this.#sieve, this.#mesh.clock)
    let joined: { branch: Branch<Profile>; leave: () => void } | undefined
    const join = (source: TreeAddress): void => {
      const branch = this.#branchOf(source)
      const path = branch?.status.path ?? []
      if (branch === undefined || path.length === 0 || path.some(({ peer }) => peer === child.peer)) {
        link.close()
      } else if (this.#roomAt(branch).full) {
        link.send({ type: 'full', children: branch.children })
        link.close()
      } else {
        joined = { branch, leave: this.#attach(source, child) }
      }
    }
    return {
      message: message => {
        if (message.type === 'want') {
          child.want(message)
          joined?.branch.rewant(child)
        } else if (message.type === 'demand') {
          child.demand = message.bytesPerSecond
        } else if (joined === undefined) {
          join({ root: message.root, id: message.id, circle: message.circle })
        }
      },
      closed: () => joined?.leave(),
    }
  }
}

function treeKey(tree: TreeAddress): string {
  return `${keyOf(tree)} ${tree.circle ?? ''}`
}

export function keyOf(source: SourceAddress): string {
  return `${source.root}/${source.id}`
}
