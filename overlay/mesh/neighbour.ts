import * as v from 'valibot'
import { Refusal, Unreachable } from '../errors.ts'
import type { Channel, Logger, PeerId } from '../ports.ts'
import { Count, Name, type Protocol } from '../wire.ts'
import { Conversation } from './conversation.ts'

export const BEAT_MS = 1000
/** To this come four round trips, and what the link has lately needed. Silence is looked at on each beat. */
const SILENCE_MS_MAX = 2000
const LATENESS_KEPT_PER_BEAT = 0.99
const LATENESS_MS_MAX = 4000
/** Finding and dialling a peer takes longer than hearing from one that is connected. */
const FIRST_SILENCE_MS_MAX = 5000
const IDLE_MS_MAX = 30_000
/** This many beats fit into the other end's patience, so that one or two may be late. */
const BEATS_PER_PATIENCE = 3
/** The end that opened a conversation times the link this often. */
const SOUND_MS = 9000
const FOREVER = Number.POSITIVE_INFINITY

const Beat = v.null()
const Request = v.object({ id: Count, name: Name, body: v.optional(v.unknown()) })
const Reply = v.object({
  id: Count,
  body: v.optional(v.unknown()),
  refusal: v.optional(v.object({ code: Name, message: v.string() })),
})
export type Request = v.InferOutput<typeof Request>
export type Reply = v.InferOutput<typeof Reply>

/** Calls and heartbeats share a channel that is never paused, so a slow reader is not taken for a dead one. */
export const CONTROL: Protocol<Request | null, Reply | null> = {
  id: '/xflow/control/1',
  up: v.union([Beat, Request]),
  down: v.union([Beat, Reply]),
}

export interface NeighbourHost {
  readonly logger: Logger
  dial(peer: PeerId, protocol: string): Channel
  reply(from: PeerId, request: Request): Promise<Reply>
  hangUp(peer: PeerId): void
  sound(peer: PeerId): void
  /** Counts bytes sent to another peer, under a protocol's id or a call's name. */
  count(peer: PeerId, purpose: string, bytes: number): void
}

interface Business {
  /** How long this end lets the other be silent, and how long the other lets this one. */
  readonly patienceMs: number
  readonly toleratedMs: number
  /** On the count of time awake. */
  readonly sinceMs: number
  /** Whether this end began it, and so must keep the control channel up. */
  readonly ours: boolean
  fail(): void
}

/** All that is going on with one other peer, and whether that peer is still there. */
export class Neighbour {
  readonly #peer: PeerId
  readonly #host: NeighbourHost
  readonly #business = new Set<Business>()
  readonly #replies = new Map<number, (reply?: Reply) => void>()
  readonly #inbound = new Set<Conversation<Reply | null>>()
  #outbound?: Conversation<Request | null>
  /** What the message now being sent on a control channel is for. */
  #purpose = ''
  #nextCallId = 0
  #everHeard = false
  /** How overdue its beats have lately been, and how overdue the next is now. */
  #latenessMs = 0
  #overdueMs = 0
  /** How long this peer has been awake. The four moments below are on this count. */
  #awakeMs = 0
  #heardAtMs = 0
  #beatAtMs = 0
  #neededAtMs = 0
  #soundedAtMs = 0

  constructor(peer: PeerId, host: NeighbourHost) {
    this.#peer = peer
    this.#host = host
  }

  get isHeard(): boolean {
    return this.#everHeard
  }

  get forgettable(): boolean {
    return this.#business.size === 0 && this.#outbound === undefined && this.#inbound.size === 0
  }

  /** Wraps a channel to this peer, which is dropped if the peer stays silent for longer than its patience. */
  converse<Out>(
    channel: Channel,
    ours: boolean,
    { id, patienceMs: { opener = 0, acceptor = 0 } = {} }: Protocol<unknown, unknown>,
  ): Conversation<Out> {
    const [patienceMs, toleratedMs] = ours ? [opener, acceptor] : [acceptor, opener]
    const business = this.#begin({ patienceMs, toleratedMs, ours, fail: () => conversation.drop() })
    const conversation = new Conversation<Out>(channel, {
      heard: () => this.#heard(),
      said: bytes => this.#host.count(this.#peer, id, bytes),
      over: () => this.#business.delete(business),
    })
    if (ours) this.#control()
    return conversation
  }

  call(name: string, body: unknown, patienceMs = 0): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const id = this.#nextCallId++
      const settle = (reply?: Reply): void => {
        this.#replies.delete(id)
        this.#business.delete(business)
        if (reply === undefined) reject(new Unreachable(this.#peer))
        else if (reply.refusal) reject(new Refusal(reply.refusal.code, reply.refusal.message))
        else resolve(reply.body)
      }
      const business = this.#begin({ patienceMs, toleratedMs: FOREVER, ours: true, fail: settle })
      this.#replies.set(id, settle)
      this.#purpose = name
      this.#control().send({ id, name, body })
    })
  }

  acceptControl(channel: Channel): void {
    const control: Conversation<Reply | null> = new Conversation(channel, {
      heard: () => this.#heard(),
      said: bytes => this.#saidOnControl(bytes),
      over: () => this.#inbound.delete(control),
    })
    const answer = async (request: Request): Promise<void> => {
      // Counted as business so that the caller hears beats while a slow answer is prepared.
      const business = this.#begin({ patienceMs: FOREVER, toleratedMs: 0, ours: false, fail: () => {} })
      const reply = await this.#host.reply(this.#peer, request)
      this.#purpose = request.name
      control.send(reply)
      this.#business.delete(business)
    }
    this.#inbound.add(control)
    control.listen(CONTROL.up, { message: request => request && void answer(request), closed() {} }, this.#host.logger)
  }

  /** Called every `BEAT_MS` that this peer is awake, so that its own freeze does not count against others. */
  beat(roundTripMs = 0): void {
    const nowMs = this.#awakeMs + BEAT_MS
    this.#latenessMs *= LATENESS_KEPT_PER_BEAT
    const usualMs = this.#everHeard ? SILENCE_MS_MAX + 4 * roundTripMs + this.#latenessMs : FIRST_SILENCE_MS_MAX
    const overdue: Business[] = []
    let toleratedMs = FOREVER
    let isConversing = false
    this.#awakeMs = nowMs
    for (const business of this.#business) {
      const silentMs = nowMs - Math.max(this.#heardAtMs, business.sinceMs)
      if (silentMs > Math.max(usualMs, business.patienceMs)) overdue.push(business)
      if (business.patienceMs === 0 && this.#everHeard) this.#overdueMs = Math.max(this.#overdueMs, silentMs - BEAT_MS)
      if (business.ours) this.#neededAtMs = nowMs
      isConversing ||= business.ours && business.toleratedMs !== FOREVER
      toleratedMs = Math.min(toleratedMs, business.toleratedMs)
    }
    if (nowMs - this.#neededAtMs > IDLE_MS_MAX) this.#outbound?.drop()
    if (nowMs - this.#beatAtMs >= toleratedMs / BEATS_PER_PATIENCE) {
      const control = this.#neededAtMs === nowMs ? this.#control() : ([...this.#inbound].at(-1) ?? this.#outbound)
      this.#beatAtMs = nowMs
      this.#purpose = 'heartbeat'
      control?.send(null)
    }
    if (isConversing && this.#everHeard && overdue.length === 0 && nowMs - this.#soundedAtMs >= SOUND_MS) {
      this.#soundedAtMs = nowMs
      this.#host.sound(this.#peer)
    }
    if (overdue.length === 0) return
    if (overdue.length === this.#business.size) this.#giveUp()
    else for (const business of overdue) business.fail()
  }

  close(): void {
    const business = [...this.#business]
    for (const control of [this.#outbound, ...this.#inbound]) control?.close()
    for (const each of business) each.fail()
  }

  #begin(terms: Omit<Business, 'sinceMs'>): Business {
    const business = { sinceMs: this.#awakeMs, ...terms }
    this.#business.add(business)
    if (terms.ours) this.#neededAtMs = this.#awakeMs
    return business
  }

  #giveUp(): void {
    this.#host.logger.debug({ remote: this.#peer }, 'a peer has gone silent')
    this.#everHeard = false
    this.#host.hangUp(this.#peer)
    this.close()
  }

  /** A call or a reply does for a heartbeat. A conversation's message does not, as its reader may have paused it. */
  #saidOnControl(bytes: number): void {
    this.#beatAtMs = this.#awakeMs
    this.#host.count(this.#peer, this.#purpose, bytes)
  }

  #heard(): void {
    this.#everHeard = true
    this.#heardAtMs = this.#awakeMs
    this.#latenessMs = Math.min(LATENESS_MS_MAX, Math.max(this.#latenessMs, 2 * this.#overdueMs))
    this.#overdueMs = 0
  }

  #control(): Conversation<Request | null> {
    if (this.#outbound !== undefined) return this.#outbound
    this.#outbound = new Conversation(this.#host.dial(this.#peer, CONTROL.id), {
      heard: () => this.#heard(),
      said: bytes => this.#saidOnControl(bytes),
      over: () => {
        this.#outbound = undefined
      },
    })
    const closed = (): void => {
      for (const settle of [...this.#replies.values()]) settle()
    }
    const message = (reply: Reply | null): void => void (reply && this.#replies.get(reply.id)?.(reply))
    this.#outbound.listen(CONTROL.down, { message, closed }, this.#host.logger)
    return this.#outbound
  }
}
