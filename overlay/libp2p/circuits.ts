import type { CircuitRelayServerComponents, CircuitRelayTransportComponents } from '@libp2p/circuit-relay-v2'
import {
  type Connection,
  type DialTransportOptions,
  type PeerId,
  type Startable,
  type Stream,
  type Transport,
  transportSymbol,
} from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { isRelayed } from './addresses.ts'

export const HOP_PROTOCOL = '/libp2p/circuit/relay/0.2.0/hop'

const RESERVATIONS_MAX = 512
/** From or to any one peer. */
const CIRCUITS_MAX = 1024

export type CircuitsComponents = CircuitRelayServerComponents & CircuitRelayTransportComponents

interface ReservationStore {
  addRelay(relay: PeerId, type: 'configured'): Promise<unknown>
  hasReservation(relay: PeerId): boolean
}

type CircuitTransport = Transport & Startable & { reservationStore: ReservationStore }

interface CircuitServer extends Pick<Startable, 'stop'> {
  readonly reservations: Map<PeerId, { signal: { clear(): void; reset(): void } }>
  onHop(stream: Stream, connection: Connection): Promise<void>
}

/** libp2p's circuit relay, as a transport and as a server. Each is loaded when it is first needed. */
export class Circuits implements Transport {
  readonly [transportSymbol] = true
  readonly [Symbol.toStringTag] = 'circuits'
  readonly #components: CircuitsComponents
  #transport?: Promise<CircuitTransport>
  #server?: Promise<CircuitServer>
  #reservations?: ReservationStore

  constructor(components: CircuitsComponents) {
    this.#components = components
    components.transportManager.add(this)
  }

  dialFilter(addresses: Multiaddr[]): Multiaddr[] {
    return addresses.filter(isRelayed)
  }

  async dial(address: Multiaddr, options: DialTransportOptions): Promise<Connection> {
    return (await this.#loadTransport()).dial(address, options)
  }

  listenFilter(): Multiaddr[] {
    return []
  }

  createListener(): never {
    throw new Error('a relay is listened on by reserving')
  }

  /** Has a connected peer relay for this one, for as long as that connection lasts. */
  async reserve(relay: PeerId): Promise<void> {
    this.#reservations = (await this.#loadTransport()).reservationStore
    await this.#reservations.addRelay(relay, 'configured')
  }

  isReserved(relay: PeerId): boolean {
    return this.#reservations?.hasReservation(relay) ?? false
  }

  /** Relays for any member that asks, with no limit on time or bytes. */
  serve(): Promise<void> {
    const hop = async (stream: Stream, connection: Connection): Promise<void> => {
      this.#server ??= this.#loadServer()
      await (await this.#server).onHop(stream, connection)
    }
    const limits = { maxInboundStreams: CIRCUITS_MAX, maxOutboundStreams: CIRCUITS_MAX }
    return this.#components.registrar.handle(HOP_PROTOCOL, hop, limits)
  }

  start(): void {}

  async stop(): Promise<void> {
    for (const part of [this.#transport, this.#server]) await (await part)?.stop()
  }

  #loadTransport(): Promise<CircuitTransport> {
    this.#transport ??= import('@libp2p/circuit-relay-v2').then(async ({ circuitRelayTransport }) => {
      const transport = circuitRelayTransport({
        maxInboundStopStreams: CIRCUITS_MAX,
        reservationConcurrency: 4,
        // Its own search for relays walks the DHT without rest until it has enough, so it is shown none.
        discoveryFilter: { has: () => true, add() {}, remove() {} },
      })(this.#components) as CircuitTransport
      await transport.start()
      return transport
    })
    return this.#transport
  }

  async #loadServer(): Promise<CircuitServer> {
    const { circuitRelayServer } = await import('@libp2p/circuit-relay-v2')
    const server = circuitRelayServer({
      reservations: { applyDefaultLimit: false, maxReservations: RESERVATIONS_MAX },
      maxOutboundStopStreams: CIRCUITS_MAX,
    })(this.#components) as unknown as CircuitServer
    const { reservations } = server
    const set = reservations.set.bind(reservations)
    // A reservation's timer outlives it, renewed or removed, and would end whichever one its peer then has.
    reservations.set = (peer, reservation) => {
      reservation.signal.clear()
      reservation.signal.reset = () => {}
      return set(peer, reservation)
    }
    this.#components.events.addEventListener('peer:disconnect', ({ detail }) => reservations.delete(detail))
    return server
  }
}
