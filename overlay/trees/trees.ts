import type { Conversation, Listener } from '../mesh/conversation.ts'
import type { Mesh } from '../mesh/mesh.ts'
import type { PeerId } from '../ports.ts'
import { Branch, type Member } from './branch.ts'
import { Child } from './child.ts'
import { HistoryReader } from './history.ts'
import { HISTORY, LIVE, type LiveDown, type LiveUp } from './protocol.ts'
import type { Entry, Log, Sieve, SourceAddress } from './source.ts'
import { Subscription, type SubscriptionOptions } from './subscription.ts'
import { Uplink } from './uplink.ts'

export const FAN_OUT_DEFAULT = 8

/** How a log's owner feeds its tree. */
export interface Root {
  /** To be called with each new entry, once the log can serve it. */
  push(entry: Entry): void
  /** Says that whatever feeds the log has gone without ending it, or is back. */
  setDown(down: boolean): void
  close(): void
}

/** Where this peer stands in one tree. */
export interface TreePlace {
  readonly source: SourceAddress
  readonly parent?: PeerId
  readonly children: readonly PeerId[]
}

/** This peer's part in the dissemination trees: one for each source that it hosts, subscribes to or relays. */
export class Trees<Profile> {
  readonly #mesh: Mesh
  readonly #sieve: Sieve<Profile>
  readonly #fanOut: number
  readonly #roots = new Map<string, { log: Log; branch: Branch<Profile> }>()
  readonly #uplinks = new Map<string, { source: SourceAddress; uplink: Uplink<Profile> }>()

  constructor(mesh: Mesh, sieve: Sieve<Profile>, fanOut: number = FAN_OUT_DEFAULT) {
    this.#mesh = mesh
    this.#sieve = sieve
    this.#fanOut = fanOut
    mesh.serve(HISTORY, link => new HistoryReader(mesh, link, sieve, id => this.#roots.get(id)?.log))
    mesh.serve(LIVE, link => this.#serveChild(link))
  }

  get places(): TreePlace[] {
    const hosted = [...this.#roots].map(([id, { branch }]) => ({ source: { root: this.#mesh.self, id }, branch }))
    const joined = [...this.#uplinks.values()].map(({ source, uplink }) => ({ source, branch: uplink.branch }))
    return [...hosted, ...joined].map(({ source, branch }) => ({
      source,
      parent: branch.status.path.at(-2),
      children: branch.children,
    }))
  }

  host(id: string, log: Log): Root {
    let head = log.head
    const path = [this.#mesh.self]
    const branch: Branch<Profile> = new Branch({ want: () => branch.cover(head) })
    branch.setStatus({ path, down: false })
    this.#roots.set(id, { log, branch })
    return {
      push: entry => {
        head = entry.position + 1
        branch.push(entry)
      },
      setDown: down => {
        if (down === branch.status.down) return
        branch.setStatus({ path, down })
      },
      close: () => {
        this.#roots.delete(id)
        branch.setStatus({ path, down: true })
      },
    }
  }

  subscribe(options: SubscriptionOptions<Profile>): Subscription<Profile> {
    const key = this.#sieve.keyOf(options.profile)
    return new Subscription(this.#mesh, options, key, member => this.#attach(options.source, member))
  }

  close(): void {
    for (const { uplink } of this.#uplinks.values()) uplink.close()
    this.#uplinks.clear()
  }

  #branchOf(source: SourceAddress): Branch<Profile> | undefined {
    if (source.root === this.#mesh.self) return this.#roots.get(source.id)?.branch
    return this.#uplinks.get(keyOf(source))?.uplink.branch
  }

  /** A peer stays in a tree for as long as it has a subscriber or a child there. */
  #attach(source: SourceAddress, member: Member<Profile>): () => void {
    const key = keyOf(source)
    if (source.root !== this.#mesh.self && !this.#uplinks.has(key)) {
      this.#uplinks.set(key, { source, uplink: new Uplink(this.#mesh, source) })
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
    const join = (source: SourceAddress): void => {
      const branch = this.#branchOf(source)
      const path = branch?.status.path ?? []
      if (branch === undefined || path.length === 0 || path.includes(child.peer)) {
        link.close()
      } else if (branch.children.length >= this.#fanOut) {
        link.send({ type: 'full', children: branch.children })
        link.close()
      } else {
        joined = { branch, leave: this.#attach(source, child) }
      }
    }
    return {
      message: message => {
        if (message.type === 'want') {
          child.want(message.version, message.profiles)
          joined?.branch.rewant(child)
        } else if (joined === undefined) {
          join({ root: message.root, id: message.id })
        }
      },
      closed: () => joined?.leave(),
    }
  }
}

function keyOf(source: SourceAddress): string {
  return `${source.root}/${source.id}`
}
