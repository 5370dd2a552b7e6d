import type { Contact } from '../ports.ts'
import './node20.ts'
import { identify, identifyPush } from '@libp2p/identify'
import type { Libp2p } from '@libp2p/interface'
import type { TransportManager } from '@libp2p/interface-internal'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { ping } from '@libp2p/ping'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import type { Logger, OverlayPorts, PeerId } from '../ports.ts'
import { every } from '../timing.ts'
import { Contacts } from './contacts.ts'
import { DhtDirectory, dhtService } from './directory.ts'
import { forwardAddresses } from './forwarding.ts'
import { identityOf, keyFromSeed } from './identity.ts'
import { Libp2pLinks } from './links.ts'
import { GOSSIP_PROTOCOL, GossipNotices, gossipService } from './notices.ts'
import { oneConnection } from './one-connection.ts'
import type { Traffic } from './protector.ts'
import { Relays } from './relays.ts'
import { systemClock } from './system-clock.ts'
import { DIALLING_SERVICES, transportOptions } from './transport.ts'

const DIAL_TIMEOUT_MS = 5000
const REDIAL_PERIOD_MS = 5000
const REDIALS_MAX = 8
/** With those through its relays, they must fit in an invite. */
const OWN_ADDRESSES_MAX = 48

export interface PeerNodeOptions {
  readonly secret: Uint8Array
  /** 32 bytes from which its key and id follow. */
  readonly seed: Uint8Array
  readonly listen: readonly string[]
  /** Given out in place of the addresses that it listens on. */
  readonly announce?: readonly string[]
  /** Those that it gave out when it last ran. */
  readonly addressesBefore?: readonly string[]
  readonly contacts: readonly Contact[]
  readonly logger: Logger
  readonly bucketSize?: number
  contactsChanged?(contacts: Contact[]): void
  addressesChanged?(): void
}

export interface PeerNode {
  readonly ports: OverlayPorts
  readonly libp2p: Libp2p
  /** Where others can dial it: its own addresses, then those through its relays. */
  addresses(): string[]
  /** Resolves once it has found what relays it can among the peers that it is connected to. */
  findRelays(): Promise<void>
  /** Dials the contacts that it is not connected to. Resolves to the first that answers, or once all have failed. */
  rejoin(): Promise<PeerId | undefined>
  stop(): Promise<void>
}

/** Binds the overlay's ports to a libp2p node, which is listening when this resolves. */
export async function startPeerNode(options: PeerNodeOptions): Promise<PeerNode> {
  const privateKey = await keyFromSeed(options.seed)
  const traffic: Traffic = { bytesSent: 0, bytesReceived: 0 }
  const { announce = [], logger } = options
  let listening = (): string[] => []
  let relays: Relays | undefined
  const ownAddresses = (): readonly string[] =>
    (announce.length > 0 ? announce : listening()).slice(0, OWN_ADDRESSES_MAX)
  const addresses = (): string[] => [...ownAddresses(), ...(relays?.addresses ?? [])]
  const self = peerIdFromPrivateKey(privateKey).toString()
  const node = await createLibp2p({
    ...transportOptions(options.secret, traffic),
    privateKey,
    addresses: {
      listen: [...options.listen],
      // libp2p's own list leaves out every public address, until a service that is not run here has confirmed it.
      announceFilter: () => addresses().map(address => multiaddr(`${address}/p2p/${self}`)),
    },
    services: {
      ...DIALLING_SERVICES,
      listeners: ({ transportManager }: { transportManager: TransportManager }) => {
        listening = () => transportManager.getAddrs().map(String)
        return {}
      },
      identify: identify(),
      identifyPush: identifyPush({ runOnSelfUpdate: false, debounce: 1, maxInboundStreams: 4, maxOutboundStreams: 4 }),
      // The DHT's pings overlap, and one over the limit aborts the connection.
      ping: ping({ maxInboundStreams: 16, maxOutboundStreams: 16 }),
      dht: dhtService(options.bucketSize),
      gossip: gossipService(),
      oneConnection: oneConnection(self, GOSSIP_PROTOCOL),
    },
  })
  const contacts = new Contacts(node, options.contacts, changed => options.contactsChanged?.(changed))
  const links = new Libp2pLinks(node, traffic, contacts.addresses, 'peer')
  forgetClients(node)
  if (options.listen.length > 0) await node.services.circuits.serve()
  await node.start()
  const tellClients = forwardAddresses(links, addresses)
  const keptRelays = new Relays(node, {
    logger,
    before: options.addressesBefore ?? [],
    listensPlainly: options.listen.length > 0 && announce.length === 0,
    ownAddresses,
    changed() {
      void node.services.identifyPush.push()
      tellClients()
      options.addressesChanged?.()
    },
  })
  relays = keptRelays

  async function rejoin(): Promise<PeerId | undefined> {
    const connected = new Set(node.getPeers().map(String))
    const absent = contacts.peers.filter(peer => !connected.has(peer))
    const first = Math.floor(Math.random() * absent.length)
    const chosen = [...absent.slice(first), ...absent.slice(0, first)].slice(0, REDIALS_MAX)
    const signal = AbortSignal.timeout(DIAL_TIMEOUT_MS)
    const dials = chosen.map(peer => links.dial(peer, signal).then(() => peer))
    return Promise.any(dials).catch(() => contacts.peers.find(peer => connected.has(peer)))
  }
  const redialling = every(systemClock, REDIAL_PERIOD_MS, () => void rejoin())

  return {
    libp2p: node,
    ports: {
      clock: systemClock,
      random: Math.random,
      logger,
      links,
      identity: identityOf(privateKey),
      directory: new DhtDirectory(node, node.services.dht, links),
      notices: new GossipNotices(node.services.gossip),
    },
    addresses,
    findRelays: () => keptRelays.settle(),
    rejoin,
    async stop() {
      redialling.cancel()
      keptRelays.close()
      await node.stop()
    },
  }
}

/** Each client has a new id, so the peer store would otherwise grow with every command ever run. */
function forgetClients(node: Libp2p): void {
  node.addEventListener('peer:disconnect', ({ detail: peer }) => {
    node.peerStore
      .get(peer)
      .then(({ addresses }) => (addresses.length === 0 ? node.peerStore.delete(peer) : undefined))
      .catch(() => {})
  })
}
