import type { Conversation } from '../mesh/conversation.ts'
import type { Mesh } from '../mesh/mesh.ts'
import type { PeerId } from '../ports.ts'
import { Deferred, retryDelayMs } from '../timing.ts'
import { Branch } from './branch.ts'
import { LIVE, type LiveDown, type LiveUp } from './protocol.ts'
import type { SourceAddress } from './source.ts'

/**
 * The child's end of a tree link. It finds a parent by asking the root, and while it is told that there is no room,
 * asking the nearest of that peer's children. When the parent is lost it does so again, keeping its own children.
 */
export class Uplink<Profile> {
  readonly branch: Branch<Profile>
  readonly #mesh: Mesh
  readonly #source: SourceAddress
  readonly #rejoin: Deferred
  #link?: Conversation<LiveUp>
  #version = 0
  #failures = 0
  #closed = false

  constructor(mesh: Mesh, source: SourceAddress) {
    this.#mesh = mesh
    this.#source = source
    this.#rejoin = new Deferred(mesh.clock, () => this.#join(source.root))
    this.branch = new Branch({ want: () => this.#sendWants() })
    this.#rejoin.request()
  }

  close(): void {
    this.#closed = true
    this.#rejoin.cancel()
    this.#link?.close()
  }

  #join(parent: PeerId): void {
    if (this.#closed) return
    let answered = false
    this.#link = this.#mesh.open(parent, LIVE, {
      message: message => {
        answered = true
        this.#handle(message)
      },
      closed: () => this.#orphaned(parent === this.#source.root && !answered),
    })
    this.#link.send({ type: 'join', ...this.#source })
    this.#sendWants()
  }

  #sendWants(): void {
    const profiles = [...this.branch.wants.values()]
    this.#version++
    if (profiles.length > 0) this.#link?.send({ type: 'want', version: this.#version, profiles })
  }

  #handle(message: LiveDown): void {
    switch (message.type) {
      case 'full':
        this.#link?.close()
        this.#link = undefined
        void this.#descend(message.children)
        break
      case 'status':
        // Two orphans can each join below the other. Their own names then come back to them in the path.
        if (message.path.includes(this.#mesh.self)) this.#link?.drop()
        else
          this.branch.setStatus({
            path: message.path.length ? [...message.path, this.#mesh.self] : [],
            down: message.down,
          })
        break
      case 'sync':
        this.#failures = 0
        if (message.version === this.#version) this.branch.cover(message.position)
        break
      case 'entry':
        this.branch.push({ position: message.position, payload: message.payload, last: message.last })
    }
  }

  async #descend(children: readonly PeerId[]): Promise<void> {
    const nearest = await this.#mesh.distances.nearest(children.filter(child => child !== this.#mesh.self))
    if (nearest === undefined) this.#orphaned(false)
    else this.#join(nearest)
  }

  #orphaned(rootIsDown: boolean): void {
    if (this.#closed) return
    this.#link = undefined
    this.#rejoin.request(this.#failures === 0 ? 0 : retryDelayMs(this.#failures, this.#mesh.random))
    this.#failures++
    const { path, down } = this.branch.status
    if (path.length > 0 || (rootIsDown && !down)) this.branch.setStatus({ path: [], down: down || rootIsDown })
  }
}
