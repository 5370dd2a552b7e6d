import type { Conversation } from '../mesh/conversation.ts'
import type { Mesh } from '../mesh/mesh.ts'
import type { PeerId } from '../ports.ts'
import { Queue } from '../queue.ts'
import { Deferred, retryDelayMs } from '../timing.ts'
import type { Member, Status } from './branch.ts'
import { HISTORY, type HistoryDown, type HistoryUp, type Hop } from './protocol.ts'
import { type Entry, type TreeAddress, weightOf } from './source.ts'

/** With this much waiting, reading the log pauses. */
const READ_AHEAD_BYTES = 256 << 10
/** With this much waiting, the subscription leaves the live tree and goes back to reading the log. */
const WAITING_BYTES_MAX = 4 << 20

const QUICK_MS = 1000

export type Delivery =
  | ({ readonly type: 'entry' } & Entry)
  /** Entries up to this position that retention or damage took first. With no count, the whole source is gone. */
  | { readonly type: 'lost'; readonly position: number; readonly count?: number; readonly cause?: string }
  /** The source can no longer be heard, or can again. */
  | { readonly type: 'down' | 'up' }
  | { readonly type: 'ended' }

export interface SubscriptionOptions<Profile> {
  readonly source: TreeAddress
  readonly profile: Profile
  readonly position: number
  /** Lets the root skip entries that hold nothing from this time on. */
  readonly since?: number
  /** The subscriber already takes the source to be down, and so wants to be told when it is up. */
  readonly down?: boolean
  /** It has no use for knowing soon how far time has come. */
  readonly isPatient?: boolean
  /** Whom to ask first, if this peer is not in the tree yet. */
  readonly parent?: PeerId
  /** Called when there is something to `take`. It must put off the taking to a later turn. */
  ready(): void
}

/** Joins a member to the source's tree on this peer, and returns the way to leave it. */
export type Attach<Profile> = (member: Member<Profile>) => () => void

/**
 * Every entry of a source from some position on, once and in order. It reads the log until it has caught up, then
 * joins the tree. Whenever the tree resumes further on than where it stands, it reads the gap from the log.
 */
export class Subscription<Profile> {
  /** From the root down to this peer. Empty while it is not in the tree. */
  path: readonly Hop[] = []
  /** The root has answered. */
  contacted = false
  readonly #mesh: Mesh
  readonly #options: SubscriptionOptions<Profile>
  readonly #member: Member<Profile> & { demand: number }
  readonly #attach: Attach<Profile>
  readonly #retry: Deferred
  readonly #waiting = new Queue<Delivery>()
  /** Live entries that came while a gap before them was being read. */
  #early: Entry[] = []
  #waitingBytes = 0
  #earlyBytes = 0
  #position: number
  #reading?: Conversation<HistoryUp>
  #detach?: () => void
  #treeIsDown = false
  #down: boolean
  #failures = 0
  #closed = false

  constructor(mesh: Mesh, options: SubscriptionOptions<Profile>, key: string, attach: Attach<Profile>) {
    this.#mesh = mesh
    this.#options = options
    this.#position = options.position
    this.#down = options.down ?? false
    this.#attach = attach
    this.#retry = new Deferred(mesh.clock, () => this.#read())
    this.#member = {
      wants: new Map([[key, options.profile]]),
      isPatient: options.isPatient,
      demand: 0,
      status: status => this.#treeStatus(status),
      sync: position => this.#sync(position),
      entry: entry => this.#live(entry),
    }
    this.#read()
  }

  get waiting(): number {
    return this.#waiting.length
  }

  /** Tells the tree what this subscriber's own rows come to, so that it can say how much its links are shared. */
  setDemand(bytesPerSecond: number): void {
    this.#member.demand = bytesPerSecond
  }

  take(): Delivery | undefined {
    const delivery = this.#waiting.shift()
    if (delivery?.type === 'entry') this.#waitingBytes -= weightOf(delivery)
    if (this.#waitingBytes < READ_AHEAD_BYTES) this.#reading?.resume()
    return delivery
  }

  close(): void {
    this.#closed = true
    this.#retry.cancel()
    this.#leaveTree()
  }

  #read(to?: number): void {
    const { source, profile, since } = this.#options
    const startMs = this.#mesh.clock.elapsedMs()
    this.#reading = this.#mesh.open(source.root, HISTORY, {
      message: message => this.#history(message),
      closed: () => {
        this.#leaveTree()
        // One quick failure may be no more than a connection that was being replaced.
        if (this.#failures > 0 || this.#mesh.clock.elapsedMs() - startMs > QUICK_MS) this.#setDown(true)
        this.#retry.request(retryDelayMs(this.#failures++, this.#mesh.random))
      },
    })
    this.#reading.send({ id: source.id, profile, from: this.#position, to, since })
  }

  #history(message: HistoryDown): void {
    this.#failures = 0
    if (!this.contacted) this.#options.ready()
    this.contacted = true
    switch (message.type) {
      case 'entry':
        this.#setDown(false)
        this.#accept(message)
        if (this.#waitingBytes >= READ_AHEAD_BYTES) this.#reading?.pause()
        break
      case 'lost':
        this.#position = message.to
        this.#deliver({
          type: 'lost',
          position: message.to - 1,
          count: message.to - message.from,
          cause: message.cause,
        })
        break
      case 'unknown':
        this.#deliver({ type: 'lost', position: this.#position })
        this.#end()
        break
      case 'done':
        this.#position = message.position
        if (message.ended) this.#end()
        else this.#goLive()
    }
  }

  #goLive(): void {
    const early = this.#early
    this.#stopReading()
    for (const entry of early) this.#accept(entry)
    if (this.#closed) return
    if (this.#detach === undefined) this.#detach = this.#attach(this.#member)
    else this.#setDown(this.#treeIsDown)
  }

  #treeStatus({ path, down }: Status): void {
    this.path = path
    this.#treeIsDown = down
    if (down && this.#reading === undefined) this.#setDown(true)
  }

  #sync(position: number): void {
    this.#stopReading()
    if (position > this.#position) this.#read(position)
    else this.#setDown(this.#treeIsDown)
  }

  #live(entry: Entry): void {
    if (this.#waitingBytes + this.#earlyBytes > WAITING_BYTES_MAX) {
      this.#leaveTree()
      this.#read()
    } else if (this.#reading !== undefined) {
      this.#early.push(entry)
      this.#earlyBytes += weightOf(entry)
    } else {
      this.#setDown(this.#treeIsDown)
      this.#accept(entry)
    }
  }

  #accept({ position, payload, last }: Entry): void {
    if (position < this.#position) return
    this.#position = position + 1
    this.#waitingBytes += weightOf({ payload })
    this.#deliver({ type: 'entry', position, payload })
    if (last) this.#end()
  }

  #setDown(down: boolean): void {
    if (down !== this.#down) this.#deliver({ type: down ? 'down' : 'up' })
    this.#down = down
  }

  #end(): void {
    this.#deliver({ type: 'ended' })
    this.close()
  }

  #deliver(delivery: Delivery): void {
    this.#waiting.push(delivery)
    this.#options.ready()
  }

  #stopReading(): void {
    this.#reading?.close()
    this.#reading = undefined
    this.#early = []
    this.#earlyBytes = 0
  }

  #leaveTree(): void {
    this.#stopReading()
    this.#detach?.()
    this.#detach = undefined
    this.path = []
  }
}
