import type { Conversation } from '../mesh/conversation.ts'
import type { Mesh } from '../mesh/mesh.ts'
import { isNews, Meter } from '../meter.ts'
import type { PeerId } from '../ports.ts'
import { Deferred, retryDelayMs } from '../timing.ts'
import type { Audience } from './audience.ts'
import { Branch } from './branch.ts'
import { type Hop, LIVE, type LiveDown, type LiveUp } from './protocol.ts'
import type { TreeAddress } from './source.ts'

/** Several queries may each have a parent in mind for one peer. The first has its way for this long. */
const STAY_MS_MIN = 20_000

/**
 * The child's end of a tree link. It finds a parent by asking the root, and while it is told that there is no room,
 * asking the nearest of that peer's children. When the parent is lost it does so again, keeping its own children.
 */
export class Uplink<Profile> {
  readonly branch: Branch<Profile>
  readonly received: Meter
  readonly #mesh: Mesh
  readonly #source: TreeAddress
  readonly #rejoin: Deferred
  #link?: Conversation<LiveUp>
  /** Whom to ask next, in place of the root. */
  #preferred?: PeerId
  #above: readonly Hop[] = []
  #own: Hop
  /** The number that the parent knows each profile by, by key. */
  readonly #toldWants = new Map<string, number>()
  #wantsNumbered = 0
  #toldDemand = 0
  #movedAtMs = Number.NEGATIVE_INFINITY
  #version = 0
  #failures = 0
  #closed = false

  constructor(mesh: Mesh, source: TreeAddress, audience: Audience<Profile>, preferred?: PeerId) {
    this.#mesh = mesh
    this.#source = source
    this.#preferred = preferred
    this.#own = { peer: mesh.self, delayMs: 0, overlap: 1, children: 0, full: false }
    this.received = new Meter(mesh.clock)
    this.#rejoin = new Deferred(mesh.clock, () => this.#join(this.#preferred ?? source.root))
    this.branch = new Branch({ want: () => this.#sendWants() }, audience)
    this.#rejoin.request()
  }

  /** Leaves its parent for another. Those below it stay, and read the short gap from the log. */
  reparent(parent: PeerId): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    if (this.#above.length === 0 || this.#above.at(-1)?.peer === parent || nowMs - this.#movedAtMs < STAY_MS_MIN) return
    this.#movedAtMs = nowMs
    this.#preferred = parent
    this.#link?.drop()
  }

  /** Passes on what has changed much: demand goes up the tree, and this link's figures go down. */
  refresh(room: Pick<Hop, 'children' | 'full'>): void {
    const parent = this.#above.at(-1)?.peer
    if (parent === undefined) return
    const { demand } = this.branch
    if (isNews(this.#toldDemand, demand)) {
      this.#toldDemand = demand
      this.#link?.send({ type: 'demand', bytesPerSecond: demand })
    }
    void this.#mesh.distances.roundTripMs(parent)
    const delayMs = (this.#mesh.distances.known(parent) ?? 0) / 2
    const overlap = demand > 0 ? Math.min(1, this.received.perSecond / demand) : 1
    const own = this.#own
    if (!isNews(own.delayMs, delayMs) && !isNews(own.overlap, overlap) && own.children === room.children) return
    this.#own = { peer: own.peer, delayMs, overlap, ...room }
    this.#tellPath(this.branch.status.down)
  }

  close(): void {
    this.#closed = true
    this.#rejoin.cancel()
    this.#link?.close()
  }

  #join(parent: PeerId): void {
    if (this.#closed) return
    let counted = 0
    const link: Conversation<LiveUp> = this.#mesh.open(parent, LIVE, {
      message: message => {
        this.received.add(link.bytesReceived - counted)
        counted = link.bytesReceived
        this.#handle(message)
      },
      closed: () => this.#orphaned(parent === this.#source.root && counted === 0),
    })
    this.#link = link
    this.#preferred = undefined
    this.#toldDemand = 0
    this.#toldWants.clear()
    link.send({ type: 'join', ...this.#source })
    this.#sendWants()
  }

  #sendWants(): void {
    const { wants } = this.branch
    const told = this.#toldWants
    this.#version++
    if (wants.size === 0 || this.#link === undefined) return
    const dropped = [...told].filter(([key]) => !wants.has(key))
    for (const [key] of dropped) told.delete(key)
    const added = [...wants].flatMap(([key, profile]): [number, Profile][] => {
      if (told.has(key)) return []
      told.set(key, this.#wantsNumbered)
      return [[this.#wantsNumbered++, profile]]
    })
    this.#link.send({ type: 'want', version: this.#version, added, dropped: dropped.map(([, number]) => number) })
  }

  #handle(message: LiveDown): void {
    switch (message.type) {
      case 'full':
        this.#link?.close()
        this.#link = undefined
        void this.#descend(message.children)
        break
      case 'status':
        this.#above = message.path
        // Two orphans can each join below the other. Their own names then come back to them in the path.
        if (message.path.some(({ peer }) => peer === this.#mesh.self)) this.#link?.drop()
        else this.#tellPath(message.down)
        break
      case 'sync':
        this.#failures = 0
        if (message.version === this.#version) this.branch.cover(message.position)
        break
      case 'entry':
        this.branch.push({ position: message.position, payload: message.payload, last: message.last })
    }
  }

  #tellPath(down: boolean): void {
    this.branch.setStatus({ path: this.#above.length === 0 ? [] : [...this.#above, this.#own], down })
  }

  async #descend(children: readonly PeerId[]): Promise<void> {
    const nearest = await this.#mesh.distances.nearest(children.filter(child => child !== this.#mesh.self))
    if (nearest === undefined) this.#orphaned(false)
    else this.#join(nearest)
  }

  #orphaned(rootIsDown: boolean): void {
    if (this.#closed) return
    this.#link = undefined
    this.#above = []
    this.#own = { ...this.#own, delayMs: 0 }
    this.#rejoin.request(this.#failures === 0 ? 0 : retryDelayMs(this.#failures, this.#mesh.random))
    this.#failures++
    const { path, down } = this.branch.status
    if (path.length > 0 || (rootIsDown && !down)) this.#tellPath(down || rootIsDown)
  }
}
