import type { Libp2p, Stream } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { multiaddr } from '@multiformats/multiaddr'
import type { Channel, Contact, Links, PeerId } from '../ports.ts'
import type { Traffic } from './protector.ts'
import { DEFLATED_SUFFIX, StreamChannel } from './stream-channel.ts'
import { STREAMS_MAX } from './transport.ts'

const OPEN_TIMEOUT_MS = 10_000

export type AddressBook = Map<PeerId, readonly string[]>

export class Libp2pLinks implements Links {
  readonly self: PeerId
  readonly #node: Libp2p
  readonly #traffic: Traffic
  readonly #addresses: AddressBook
  readonly #role: 'peer' | 'client'

  /** `addresses` comes before libp2p's own address book, which forgets, and before the DHT, which is slow. */
  constructor(node: Libp2p, traffic: Traffic, addresses: AddressBook, role: 'peer' | 'client') {
    this.self = node.peerId.toString()
    this.#node = node
    this.#traffic = traffic
    this.#addresses = addresses
    this.#role = role
  }

  get bytesSent(): number {
    return this.#traffic.bytesSent
  }

  get bytesReceived(): number {
    return this.#traffic.bytesReceived
  }

  open(peer: PeerId, protocol: string, isBulk = false): Channel {
    // A client is usually beside its peer, where deflating would cost more than it saves.
    return new StreamChannel(peer, this.#openStream(peer, variantsOf(protocol, isBulk && this.#role === 'peer')))
  }

  serve(protocol: string, accept: (channel: Channel) => void, isBulk = false): void {
    void this.#node.handle(
      variantsOf(protocol, isBulk),
      (stream, { remotePeer }) => accept(new StreamChannel(remotePeer.toString(), stream)),
      { maxInboundStreams: STREAMS_MAX, maxOutboundStreams: STREAMS_MAX, force: true },
    )
  }

  hangUp(peer: PeerId): void {
    for (const connection of this.#node.getConnections()) {
      if (connection.remotePeer.toString() === peer) connection.abort(new Error('the peer has gone silent'))
    }
  }

  contactOf(peer: PeerId): Contact | undefined {
    const addresses = this.#addresses.get(peer)
    return addresses && { peer, addresses }
  }

  introduce({ peer, addresses }: Contact): void {
    if (!this.#addresses.has(peer)) this.#addresses.set(peer, addresses)
  }

  /** Resolves once there is a connection to the peer. */
  async dial(peer: PeerId, signal: AbortSignal): Promise<void> {
    const id = peerIdFromString(peer)
    if (this.#node.getConnections(id).some(connection => connection.status === 'open')) return
    const addresses = this.#addresses.get(peer)
    if (addresses) await this.#node.peerStore.merge(id, { multiaddrs: addresses.map(address => multiaddr(address)) })
    await this.#node.dial(id, { signal })
  }

  async #openStream(peer: PeerId, protocols: string[]): Promise<Stream> {
    const signal = AbortSignal.timeout(OPEN_TIMEOUT_MS)
    await this.dial(peer, signal)
    return this.#node.dialProtocol(peerIdFromString(peer), protocols, { signal, maxOutboundStreams: STREAMS_MAX })
  }
}

/** The preferred first. A peer of an earlier release knows only the plain one. */
function variantsOf(protocol: string, mayDeflate: boolean): string[] {
  return mayDeflate ? [protocol + DEFLATED_SUFFIX, protocol] : [protocol]
}
