import { type ChannelEnd, MemoryChannel } from '../overlay/mesh/memory-channel.ts'
import {
  type Channel,
  type Contact,
  type Links,
  MESSAGE_OVERHEAD_BYTES,
  type PeerId,
  type Random,
} from '../overlay/ports.ts'
import type { Machine } from './machine.ts'
import { Uplink } from './uplink.ts'
import type { VirtualTime } from './virtual-time.ts'

/** TCP, the pre-shared key, Noise and the first stream's protocol. */
const HANDSHAKE_ROUND_TRIPS = 4
/** Each way, with libp2p's identify. */
const HANDSHAKE_BYTES = 1000

export interface NetworkModel {
  /** One way, between two sites. */
  delayMs(from: number, to: number): number
  /** Each message is delayed by up to this share more. */
  readonly jitter: number
  /** What a machine can send, unless it has a limit of its own. */
  readonly bytesPerSecond: number
}

/** Machines that reach each other over connections with delay and limited bandwidth, unless they are cut apart. */
export class Network {
  readonly time: VirtualTime
  readonly model: NetworkModel
  readonly random: Random
  /** While this is set, a new connection is taken to have been there all along. */
  preconnected = false
  readonly #links = new Map<PeerId, SimulatedLinks>()
  /** For each cut direction, the deliveries that wait for it to heal, as TCP's would. */
  readonly #cuts = new Map<string, { ends: PeerId[]; held: (() => void)[] }>()

  constructor(time: VirtualTime, model: NetworkModel, random: Random) {
    this.time = time
    this.model = model
    this.random = random
  }

  attach(machine: Machine, bytesPerSecond = this.model.bytesPerSecond): SimulatedLinks {
    const links = new SimulatedLinks(this, machine, bytesPerSecond)
    this.#links.set(machine.id, links)
    return links
  }

  linksOf(peer: PeerId): SimulatedLinks | undefined {
    return this.#links.get(peer)
  }

  /** As when a process is killed: its system closes its connections. */
  kill(machine: Machine): void {
    machine.alive = false
    this.#links.get(machine.id)?.hangUpAll()
    this.#links.delete(machine.id)
  }

  cut(from: PeerId, to: PeerId): void {
    if (this.reaches(from, to)) this.#cuts.set(`${from} ${to}`, { ends: [from, to], held: [] })
  }

  /** The cuts to and from one peer, or all of them. */
  heal(peer?: PeerId): void {
    for (const [key, { ends, held }] of this.#cuts) {
      if (peer !== undefined && !ends.includes(peer)) continue
      this.#cuts.delete(key)
      for (const deliver of held) this.time.at(this.time.nowMs, deliver)
    }
  }

  reaches(from: PeerId, to: PeerId): boolean {
    return this.#cuts.size === 0 || !this.#cuts.has(`${from} ${to}`)
  }

  deliver(from: Machine, to: Machine, atMs: number, task: () => void): void {
    const arrive = (): void => {
      const held = this.#cuts.size === 0 ? undefined : this.#cuts.get(`${from.id} ${to.id}`)?.held
      if (held === undefined) to.run(task)
      else held.push(arrive)
    }
    this.time.at(atMs, arrive)
  }
}

/** One end of a connection. */
class Socket {
  readonly peer: PeerId
  readonly channels = new Set<MemoryChannel>()
  readonly links: SimulatedLinks
  other: Socket = this
  open = true
  #lastArrivalMs: number

  constructor(links: SimulatedLinks, readyAtMs: number) {
    this.peer = links.self
    this.links = links
    this.#lastArrivalMs = readyAtMs
  }

  /** Messages are in order within a stream, and those of none are in order too. */
  carry(bytes: number, arrive: () => void, stream?: Stream): void {
    if (!this.open) return
    const { network, machine } = this.links
    const far = this.other.links
    const wireBytes = bytes + MESSAGE_OVERHEAD_BYTES
    const delayMs =
      network.model.delayMs(machine.site, far.machine.site) * (1 + network.model.jitter * network.random())
    this.links.transmit(stream ?? this, wireBytes, far, leftAtMs => {
      this.#lastArrivalMs = Math.max(this.#lastArrivalMs, leftAtMs + delayMs)
      network.deliver(machine, far.machine, this.#lastArrivalMs, () => {
        if (!this.other.open) return
        far.bytesReceived += wireBytes
        arrive()
      })
    })
  }

  close(): void {
    this.links.uplink.discard(channel => channel instanceof Stream && channel.socket === this)
    this.carry(0, () => this.other.close())
    this.open = false
    this.links.forget(this)
    for (const channel of this.channels) channel.sever()
  }
}

/** One channel's use of a connection. */
class Stream implements ChannelEnd {
  readonly socket: Socket
  readonly peer: PeerId
  readonly clock: Machine
  readonly channels: Set<MemoryChannel>

  constructor(socket: Socket) {
    this.socket = socket
    this.peer = socket.peer
    this.clock = socket.links.machine
    this.channels = socket.channels
  }

  carry(bytes: number, arrive: () => void): void {
    this.socket.carry(bytes, arrive, this)
  }
}

export class SimulatedLinks implements Links {
  readonly self: PeerId
  readonly network: Network
  readonly machine: Machine
  readonly uplink: Uplink
  bytesSent = 0
  bytesReceived = 0
  /** The part of `bytesSent` that did not go to clients. */
  bytesSentToPeers = 0
  /** Set for a peer that is not a client. */
  meet?: (peer: PeerId) => void
  readonly #acceptors = new Map<string, (channel: Channel) => void>()
  readonly #sockets = new Set<Socket>()
  readonly #socketTo = new Map<PeerId, Socket>()

  constructor(network: Network, machine: Machine, bytesPerSecond: number) {
    this.uplink = new Uplink(network.time, bytesPerSecond)
    this.self = machine.id
    this.network = network
    this.machine = machine
  }

  get isPeer(): boolean {
    return this.meet !== undefined
  }

  /** With peers, and not clients. */
  get connectionCount(): number {
    return [...this.#sockets].filter(({ other }) => other.links.isPeer).length
  }

  open(peer: PeerId, protocol: string): Channel {
    const socket = this.#socketTo.get(peer) ?? this.#connect(peer)
    if (socket === undefined) return this.#refused(peer)
    const stream = new Stream(socket)
    const [near, far] = MemoryChannel.pair(stream, new Stream(socket.other))
    socket.channels.add(near)
    stream.carry(protocol.length, () => {
      socket.other.channels.add(far)
      const accept = socket.other.links.#acceptors.get(protocol)
      if (accept === undefined) far.close()
      else accept(far)
    })
    return near
  }

  serve(protocol: string, accept: (channel: Channel) => void): void {
    this.#acceptors.set(protocol, accept)
  }

  hangUp(peer: PeerId): void {
    this.#socketTo.get(peer)?.close()
  }

  /** A simulated peer's id is all the address that it needs. */
  contactOf(peer: PeerId): Contact {
    return { peer, addresses: [] }
  }

  introduce(): void {}

  hangUpAll(): void {
    for (const socket of this.#sockets) socket.close()
  }

  /** Bytes count as sent once they have left. */
  transmit(channel: object, bytes: number, to: SimulatedLinks, left: (atMs: number) => void): void {
    this.uplink.send(channel, bytes, atMs => {
      this.bytesSent += bytes
      if (to.isPeer) this.bytesSentToPeers += bytes
      left(atMs)
    })
  }

  /** Accounts for traffic that is modelled, and so has no message to carry it. */
  spend(bytes: number, to: SimulatedLinks): void {
    this.transmit(this, bytes, to, () => {
      to.bytesReceived += bytes
    })
  }

  forget(socket: Socket): void {
    this.#sockets.delete(socket)
    if (this.#socketTo.get(socket.other.peer) === socket) this.#socketTo.delete(socket.other.peer)
  }

  #connect(peer: PeerId): Socket | undefined {
    const far = this.network.linksOf(peer)
    if (far === undefined || !this.machine.alive) return undefined
    const { time, model, preconnected } = this.network
    const roundTrips = preconnected ? 0 : HANDSHAKE_ROUND_TRIPS
    const readyAtMs = time.nowMs + 2 * roundTrips * model.delayMs(this.machine.site, far.machine.site)
    if (!preconnected) {
      this.spend(HANDSHAKE_BYTES, far)
      far.spend(HANDSHAKE_BYTES, this)
    }
    const [ours, theirs] = [new Socket(this, readyAtMs), new Socket(far, readyAtMs)]
    ours.other = theirs
    theirs.other = ours
    this.#sockets.add(ours)
    this.#socketTo.set(peer, ours)
    far.#sockets.add(theirs)
    ours.carry(0, () => {
      if (!far.#socketTo.has(this.self)) far.#socketTo.set(this.self, theirs)
      if (this.isPeer && !preconnected) far.meet?.(this.self)
    })
    return ours
  }

  #refused(peer: PeerId): Channel {
    const nowhere: ChannelEnd = { peer, clock: this.machine, carry() {} }
    const [channel] = MemoryChannel.pair(nowhere, nowhere)
    this.machine.after(1, () => channel.sever())
    return channel
  }
}
