import type { Conversation } from '../../../overlay/mesh/conversation.ts'
import { Queue } from '../../../overlay/queue.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import { randomId } from '../../data/ids.ts'
import { everyReplica, type Replica } from '../../placement/placement.ts'
import type { Services } from '../services.ts'
import type { Arrival } from './lane-reader.ts'
import {
  type Job,
  type LaneState,
  type Layout,
  type News,
  REPLICA,
  type ReplicaDown,
  type ReplicaUp,
} from './protocol.ts'

const WAITING_MAX = 4

export interface ReplicaListener {
  ready(): void
  news(news: News): void
  /** `silently` is false if it was asked to leave its peer. */
  lost(silently: boolean): void
}

/**
 * A consumer's end of one replica. Lanes advance only as its parcels are taken, so whenever it is closed or lost,
 * their positions say exactly where another reader must go on.
 */
export class ReplicaLink {
  readonly replica: Replica
  readonly lanes: readonly LaneState[]
  readonly tree: string
  contacted = false
  readonly #link: Conversation<ReplicaUp>
  readonly #waiting = new Queue<Extract<ReplicaDown, { type: 'parcel' | 'status' }>>()

  constructor(
    { mesh }: Services,
    job: Job,
    replica: Replica,
    lanes: LaneState[],
    layout: Layout,
    listener: ReplicaListener,
  ) {
    this.replica = replica
    this.lanes = lanes
    this.tree = `${replica.id}#${randomId(mesh.random, 4)}`
    this.#link = mesh.open(replica.peer, REPLICA, {
      message: message => this.#handle(message, listener),
      closed: () => listener.lost(true),
    })
    const hosts = new Set([replica, ...everyReplica(replica)].map(({ peer }) => peer))
    const attachments = layout.attachments.filter(({ peer }) => hosts.has(peer))
    this.#link.send({
      id: replica.id,
      tree: this.tree,
      job,
      lanes,
      layout: { replicas: [...replica.replicas], attachments },
    })
  }

  get bytesReceived(): number {
    return this.#link.bytesReceived
  }

  get waiting(): number {
    return this.#waiting.length
  }

  take(): Arrival | undefined {
    const message = this.#waiting.shift()
    if (this.#waiting.length < WAITING_MAX) this.#link.resume()
    if (message?.type !== 'parcel')
      return message && { type: 'status', lane: this.lanes[message.lane], down: message.down }
    const payloads = [...message.states, ...message.marks.map(([, , payload]) => payload)]
    return {
      type: 'parcel',
      bytes: payloads.reduce((total, { length }) => total + length, 0),
      effortMs: message.effortMs,
      greatestTime: message.greatestTime,
      states: message.states.map(decodeFrame),
      marks: message.marks.map(([lane, position, payload]) => ({
        lane: this.lanes[lane],
        position,
        frame: decodeFrame(payload),
      })),
    }
  }

  close(): void {
    this.#link.close()
  }

  #handle(message: ReplicaDown, listener: ReplicaListener): void {
    if (message.type === 'news') {
      listener.news(message)
    } else if (message.type === 'evicted') {
      listener.lost(false)
    } else {
      if (message.type === 'ready') this.contacted = true
      else this.#waiting.push(message)
      if (this.#waiting.length >= WAITING_MAX) this.#link.pause()
      listener.ready()
    }
  }
}
