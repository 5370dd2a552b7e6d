import * as v from 'valibot'
import { messageOf, Refusal, Unreachable } from '../errors.ts'
import type { Channel, Clock, LinkPorts, Logger, PeerId, Random, Timer } from '../ports.ts'
import { every, retryDelayMs, sleep } from '../timing.ts'
import { type Call, Nothing, type Protocol } from '../wire.ts'
import type { Conversation, Listener } from './conversation.ts'
import { Distances, SOUND } from './distances.ts'
import { type ChannelEnd, MemoryChannel } from './memory-channel.ts'
import { BEAT_MS, CONTROL, Neighbour, type NeighbourHost, type Reply, type Request } from './neighbour.ts'
import { Throttle } from './throttle.ts'

/** Peers from before coordinates measure with this. */
const PING: Call<undefined, undefined> = { name: 'ping', request: Nothing, answer: Nothing }

/** Typed conversations and calls with any peer, this one included. Each ends if the other peer goes silent. */
export class Mesh {
  /** The most that this peer sends in bulk in a second. Heartbeats and calls come on top. */
  readonly uplinkBytes: number
  readonly self: PeerId
  readonly clock: Clock
  readonly random: Random
  readonly logger: Logger
  readonly distances: Distances
  /** Bytes sent to other peers, by protocol id or call name. */
  readonly traffic = new Map<string, number>()
  readonly #ports: LinkPorts
  readonly #neighbours = new Map<PeerId, Neighbour>()
  readonly #acceptors = new Map<string, (channel: Channel) => void>()
  readonly #answerers = new Map<string, (body: unknown, from: PeerId) => unknown>()
  readonly #host: NeighbourHost
  readonly #heart: Timer
  readonly #throttle?: Throttle
  #closed = false

  constructor(ports: LinkPorts, uplinkBytes = Number.POSITIVE_INFINITY) {
    this.uplinkBytes = uplinkBytes
    if (Number.isFinite(uplinkBytes)) this.#throttle = new Throttle(ports.clock, uplinkBytes)
    this.self = ports.links.self
    this.clock = ports.clock
    this.random = ports.random
    this.logger = ports.logger
    this.distances = new Distances(this, (peer, sounding) => this.ask(peer, SOUND, sounding))
    this.#ports = ports
    this.#host = {
      logger: this.logger,
      dial: (peer, protocol) => this.#dial(peer, protocol),
      reply: (from, request) => this.#reply(from, request),
      hangUp: peer => ports.links.hangUp(peer),
      sound: peer => void this.distances.roundTripMs(peer, BEAT_MS),
      count: (peer, purpose, bytes) => {
        if (peer !== this.self) this.traffic.set(purpose, bytes + (this.traffic.get(purpose) ?? 0))
      },
    }
    this.#heart = every(this.clock, BEAT_MS, () => this.#beat())
    this.#accept(CONTROL.id, channel => this.#neighbour(channel.remote).acceptControl(channel))
    this.answer(PING, () => undefined)
    this.answer(SOUND, (sounding, from) => this.distances.hear(sounding, from))
  }

  /** Whether the two have lately had dealings. */
  isNeighbour(peer: PeerId): boolean {
    return this.#neighbours.get(peer)?.isHeard ?? false
  }

  open<Up, Down>(peer: PeerId, protocol: Protocol<Up, Down>, listener: Listener<Down>): Conversation<Up> {
    const dialled = this.#dial(peer, protocol.id, protocol.bulk?.includes('down'))
    const channel = this.#throttled(dialled, protocol.bulk?.includes('up'))
    const conversation = this.#neighbour(peer).converse<Up>(channel, true, protocol)
    conversation.listen(protocol.down, listener, this.logger)
    return conversation
  }

  serve<Up, Down>(protocol: Protocol<Up, Down>, accept: (conversation: Conversation<Down>) => Listener<Up>): void {
    const isBulk = protocol.bulk?.includes('down')
    const converse = (accepted: Channel): void => {
      const channel = this.#throttled(accepted, isBulk)
      const conversation = this.#neighbour(channel.remote).converse<Down>(channel, false, protocol)
      conversation.listen(protocol.up, accept(conversation), this.logger)
    }
    this.#accept(protocol.id, converse, isBulk)
  }

  /** Rejects with `Unreachable`, or with the `Refusal` that the other peer threw. */
  async ask<Req, Answer>(peer: PeerId, call: Call<Req, Answer>, request: Req, patienceMs?: number): Promise<Answer> {
    if (this.#closed) throw new Unreachable(peer)
    return v.parse(call.answer, await this.#neighbour(peer).call(call.name, request, patienceMs))
  }

  /** For a call that is safe to repeat: asks again after a quick failure, as when a connection is being replaced. */
  async insist<Req, Answer>(peer: PeerId, call: Call<Req, Answer>, request: Req, patienceMs?: number): Promise<Answer> {
    const startMs = this.clock.elapsedMs()
    try {
      return await this.ask(peer, call, request, patienceMs)
    } catch (error) {
      if (!(error instanceof Unreachable) || this.clock.elapsedMs() - startMs > BEAT_MS) throw error
      await sleep(this.clock, retryDelayMs(0, this.random))
      return this.ask(peer, call, request, patienceMs)
    }
  }

  answer<Req, Answer>(call: Call<Req, Answer>, answer: (request: Req, from: PeerId) => Answer | Promise<Answer>): void {
    this.#answerers.set(call.name, (body, from) => answer(v.parse(call.request, body), from))
  }

  close(): void {
    this.#closed = true
    this.#heart.cancel()
    for (const neighbour of this.#neighbours.values()) neighbour.close()
    this.#neighbours.clear()
    this.#throttle?.close()
  }

  #throttled(channel: Channel, isBulk = false): Channel {
    return isBulk && this.#throttle && channel.remote !== this.self ? this.#throttle.wrap(channel) : channel
  }

  #accept(protocol: string, accept: (channel: Channel) => void, isBulk?: boolean): void {
    const guarded = (channel: Channel): void => (this.#closed ? channel.close() : accept(channel))
    this.#acceptors.set(protocol, guarded)
    this.#ports.links.serve(protocol, guarded, isBulk)
  }

  #dial(peer: PeerId, protocol: string, isBulk?: boolean): Channel {
    if (peer !== this.self) return this.#ports.links.open(peer, protocol, isBulk)
    const end: ChannelEnd = { peer, clock: this.clock, carry: (_, arrive) => this.clock.after(0, arrive) }
    const [near, far] = MemoryChannel.pair(end, end)
    const accept = this.#acceptors.get(protocol) ?? (channel => channel.close())
    this.clock.after(0, () => accept(far))
    return near
  }

  #neighbour(peer: PeerId): Neighbour {
    const neighbour = this.#neighbours.get(peer) ?? new Neighbour(peer, this.#host)
    this.#neighbours.set(peer, neighbour)
    return neighbour
  }

  #beat(): void {
    for (const [peer, neighbour] of this.#neighbours) {
      if (peer !== this.self) neighbour.beat(this.distances.known(peer))
      if (neighbour.forgettable) this.#neighbours.delete(peer)
    }
  }

  async #reply(from: PeerId, { id, name, body }: Request): Promise<Reply> {
    try {
      const answer = this.#answerers.get(name)
      if (answer === undefined) throw new Refusal('network', `this peer does not know the call '${name}': upgrade it`)
      return { id, body: await answer(body, from) }
    } catch (error) {
      if (error instanceof Refusal) return { id, refusal: { code: error.code, message: error.message } }
      this.logger.error({ remote: from, call: name, err: error }, 'failed to answer a call')
      return { id, refusal: { code: 'internal', message: messageOf(error) } }
    }
  }
}
