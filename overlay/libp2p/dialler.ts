import { setMaxListeners } from 'node:events'
import {
  type AbortOptions,
  type Connection,
  isPeerId,
  type Libp2pEvents,
  type PeerId,
  type PeerRouting,
  type PeerStore,
  type TypedEventTarget,
} from '@libp2p/interface'
import type { ConnectionManager, TransportManager } from '@libp2p/interface-internal'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import { circuitThrough, isRelayed, relaysIn, withoutPeer } from './addresses.ts'
import { Race, type Route } from './race.ts'

const DIAL_TIMEOUT_MS = 10_000
const DIALS_MAX = 500
const ADDRESSES_MAX = 32
const RELAYS_MAX = 8

export interface DiallerComponents {
  peerId: PeerId
  events: TypedEventTarget<Libp2pEvents>
  peerStore: PeerStore
  peerRouting: PeerRouting
  connectionManager: ConnectionManager
  transportManager: TransportManager
}

/**
 * Dials all of a peer's addresses at once, and takes libp2p's place in that for the DHT and gossip too. libp2p tries
 * them in turn for six seconds each, and a private address that swallows packets would outlast every caller's patience.
 */
export class Dialler {
  /** Relays to try besides those that a peer is known by, which may be out of date. */
  likelyRelays: () => Iterable<string> = () => []
  readonly #components: DiallerComponents
  readonly #dials = new Map<string, Promise<Connection>>()
  readonly #stopping = new AbortController()

  constructor(components: DiallerComponents) {
    this.#components = components
    setMaxListeners(0, this.#stopping.signal)
    const { connectionManager } = components
    const dialAddress = connectionManager.openConnection.bind(connectionManager)
    connectionManager.openConnection = (target, options) =>
      isPeerId(target) ? this.#connect(target, true, options) : dialAddress(target, options)
  }

  connectDirectly(peer: PeerId, options?: AbortOptions): Promise<Connection> {
    return this.#connect(peer, false, options)
  }

  start(): void {}

  beforeStop(): void {
    this.#stopping.abort()
  }

  stop(): void {}

  async #connect(peer: PeerId, mayRelay: boolean, { signal }: AbortOptions = {}): Promise<Connection> {
    signal?.throwIfAborted()
    const open = this.#connectionTo(peer, mayRelay)
    if (open !== undefined) return open
    if (peer.equals(this.#components.peerId)) throw new Error('a peer cannot dial itself')
    const key = `${peer} ${mayRelay}`
    if (!this.#dials.has(key) && this.#dials.size >= DIALS_MAX) throw new Error('too many dials are under way')
    // It goes on when a caller gives up, so that a slow link is there for the next.
    const dial = this.#dials.get(key) ?? this.#dial(peer, mayRelay).finally(() => this.#dials.delete(key))
    this.#dials.set(key, dial)
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(signal?.reason)
      signal?.addEventListener('abort', giveUp)
      dial.then(resolve, reject).finally(() => signal?.removeEventListener('abort', giveUp))
    })
  }

  #connectionTo(peer: PeerId, mayRelay: boolean): Connection | undefined {
    const open = this.#components.connectionManager.getConnections(peer).filter(({ status }) => status === 'open')
    return open.find(({ remoteAddr }) => !isRelayed(remoteAddr)) ?? (mayRelay ? open.at(0) : undefined)
  }

  async #dial(peer: PeerId, mayRelay: boolean): Promise<Connection> {
    this.#stopping.signal.throwIfAborted()
    const { events } = this.#components
    const race = new Race()
    const cancel = (): void => race.cancel()
    const deadline = setTimeout(cancel, DIAL_TIMEOUT_MS)
    const opened = (): void => void setImmediate(() => this.#connectionTo(peer, mayRelay) && race.concede())
    this.#stopping.signal.addEventListener('abort', cancel)
    events.addEventListener('connection:open', opened)
    try {
      const won = await race.run(await this.#routesTo(peer, mayRelay, race.over))
      const connection = this.#connectionTo(peer, mayRelay) ?? won
      if (connection === undefined) throw new Error(`no address of ${peer} answers`)
      return connection
    } finally {
      clearTimeout(deadline)
      this.#stopping.signal.removeEventListener('abort', cancel)
      events.removeEventListener('connection:open', opened)
    }
  }

  async #routesTo(peer: PeerId, mayRelay: boolean, signal: AbortSignal): Promise<Route[]> {
    const { peerStore, peerRouting, transportManager } = this.#components
    const stored = await peerStore.get(peer).catch(() => undefined)
    let known = stored?.addresses.map(({ multiaddr }) => multiaddr) ?? []
    if (known.length === 0 && mayRelay) {
      known = (await peerRouting.findPeer(peer, { signal }).catch(() => undefined))?.multiaddrs ?? []
    }
    // Sites that use the same port have the same loopback address, and often the same private one.
    const own = transportManager.getAddrs().map(String)
    const addresses = [...new Set(known.map(withoutPeer))].filter(address => !own.includes(address))
    const dialAt = (address: string, signal: AbortSignal, answered: () => void): Promise<Connection> =>
      transportManager.dial(multiaddr(`${address}/p2p/${peer}`), {
        signal,
        onProgress: ({ type }) => String(type) === 'upgrader:encrypt-outbound-connection' && answered(),
      })
    const directRoute = (address: string): Route => ({ isRelayed: false, dial: dialAt.bind(undefined, address) })
    const direct = addresses.filter(address => !isRelayed(address)).slice(0, ADDRESSES_MAX)
    if (!mayRelay) return direct.map(directRoute)

    const listed = relaysIn(addresses)
    const relayedRoute = (relay: string): Route => ({
      isRelayed: true,
      dial: async (signal, answered) => {
        const id = peerIdFromString(relay)
        if (this.#connectionTo(id, false) === undefined) {
          await peerStore.merge(id, { multiaddrs: listed.get(relay)?.map(address => multiaddr(address)) ?? [] })
        }
        await this.connectDirectly(id, { signal })
        return dialAt(circuitThrough(relay), signal, answered)
      },
    })
    const relays = [...new Set([...this.likelyRelays(), ...listed.keys()])].filter(relay => relay !== String(peer))
    return [...direct.map(directRoute), ...relays.slice(0, RELAYS_MAX).map(relayedRoute)]
  }
}
