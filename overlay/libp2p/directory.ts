import { createHash } from 'node:crypto'
import type { Libp2p } from '@libp2p/interface'
import { type KadDHT, type KadDHTComponents, kadDHT, passthroughMapper, type QueryEvent } from '@libp2p/kad-dht'
import { peerIdFromString } from '@libp2p/peer-id'
import { pipe } from 'it-pipe'
import { CID } from 'multiformats/cid'
import { code as RAW } from 'multiformats/codecs/raw'
import { create as digestOf } from 'multiformats/hashes/digest'
import { sha256 } from 'multiformats/hashes/sha2'
import { unseal } from '../card.ts'
import type { Directory, Links, PeerId } from '../ports.ts'
import { verifier } from './identity.ts'
import { withProvidersIndexed } from './provider-store.ts'
import { Retractions } from './retractions.ts'

export const DHT_PROTOCOL = '/xflow/kad/1.0.0'

/** A walk waits this long for a frozen peer, and twice as long in all. */
const HOP_TIMEOUT_MS = 2000

export function dhtService(bucketSize?: number): (components: KadDHTComponents) => KadDHT {
  const create = kadDHT({
    protocol: DHT_PROTOCOL,
    kBucketSize: bucketSize,
    // Without these two, routing tables stay empty on private addresses.
    clientMode: false,
    peerInfoMapper: passthroughMapper,
    allowQueryWithZeroPeers: true,
    maxInboundStreams: 256,
    maxOutboundStreams: 256,
    networkDialTimeout: { minTimeout: HOP_TIMEOUT_MS, maxTimeout: HOP_TIMEOUT_MS },
    validators: {
      async card(key, sealed) {
        const card = await unseal(sealed, verifier)
        if (card === undefined || Buffer.compare(key, cardKey(card.peer)) !== 0) throw new Error('not a valid card')
      },
    },
    selectors: {
      async card(_, records) {
        const versions = await Promise.all(records.map(async sealed => (await unseal(sealed, verifier))?.version ?? -1))
        return versions.indexOf(Math.max(...versions))
      },
    },
  })
  return components =>
    create(Object.create(components, { datastore: { value: withProvidersIndexed(components.datastore) } }))
}

export class DhtDirectory implements Directory {
  readonly #node: Libp2p
  readonly #dht: KadDHT
  readonly #retractions: Retractions

  constructor(node: Libp2p, dht: KadDHT, links: Links) {
    this.#node = node
    this.#dht = dht
    this.#retractions = new Retractions(links, (topic, provider) => dropRecord(dht, topic, provider))
  }

  provide(topic: string): Promise<void> {
    return this.#retractions.provide(topic, async () => {
      const events = await walk(signal => this.#dht.provide(cidOf(topic), { signal }))
      return events.flatMap(event => (event.name === 'FINAL_PEER' ? event.peer.id.toString() : []))
    })
  }

  retract(topic: string): Promise<void> {
    return this.#retractions.retract(topic)
  }

  async providers(topic: string): Promise<PeerId[]> {
    const events = await walk(signal => uncapped(this.#dht).findProviders(cidOf(topic), { signal }))
    const providers = events.flatMap(event => (event.name === 'PROVIDER' ? event.providers : []))
    return [...new Set(providers.map(({ id }) => id.toString()))]
  }

  async closest(key: string): Promise<PeerId> {
    const bytes = Buffer.from(key)
    const events = await walk(signal => this.#dht.getClosestPeers(bytes, { signal }))
    // A walk that was cut short names no final peers, but those that answered on the way will do.
    const answered = events.flatMap(event => (event.name === 'PEER_RESPONSE' ? event.from : []))
    const target = hashOf(bytes)
    const ranked = [this.#node.peerId, ...answered].map(id => ({
      id,
      distance: hashOf(id.toMultihash().bytes).map((byte, i) => byte ^ target[i]),
    }))
    return ranked.sort((a, b) => Buffer.compare(a.distance, b.distance))[0].id.toString()
  }

  async putCard(sealed: Uint8Array): Promise<void> {
    await walk(signal => this.#dht.put(cardKey(this.#node.peerId.toString()), sealed, { signal }))
  }

  async card(peer: PeerId): Promise<Uint8Array | undefined> {
    const events = await walk(signal => this.#dht.get(cardKey(peer), { signal }))
    return events.findLast(event => event.name === 'VALUE')?.value
  }

  onMeeting(meet: (peer: PeerId) => void): void {
    this.#node.addEventListener('peer:identify', ({ detail }) => {
      if (detail.protocols.includes(DHT_PROTOCOL)) meet(detail.peerId.toString())
    })
  }
}

/** The events of a walk through the DHT, as far as it got. */
async function walk(start: (signal: AbortSignal) => AsyncIterable<QueryEvent>): Promise<QueryEvent[]> {
  const events: QueryEvent[] = []
  const collect = async (source: AsyncIterable<QueryEvent>): Promise<void> => {
    for await (const event of source) events.push(event)
  }
  await pipe(start(AbortSignal.timeout(2 * HOP_TIMEOUT_MS)), collect).catch(() => {})
  return events
}

/**
 * kad-dht stops after as many providers as a bucket holds, and a query that missed the 21st site would be silently
 * wrong. It has no option for that, so its search is shown a bucket without limit. A contract test guards this.
 */
function uncapped(dht: KadDHT): Pick<KadDHT, 'findProviders'> {
  const { contentRouting } = dht as KadDHT & { contentRouting: object }
  return Object.create(contentRouting, { routingTable: { value: { kBucketSize: Number.POSITIVE_INFINITY } } })
}

/** kad-dht offers this only for a peer's own records. */
async function dropRecord(dht: KadDHT, topic: string, provider: PeerId): Promise<void> {
  const { providers } = dht as KadDHT & { providers: { removeProvider(cid: CID, peer: object): Promise<void> } }
  await providers.removeProvider(cidOf(topic), peerIdFromString(provider)).catch(() => {})
}

function cidOf(topic: string): CID {
  return CID.createV1(RAW, digestOf(sha256.code, hashOf(topic)))
}

function hashOf(value: string | Uint8Array): Uint8Array {
  return createHash('sha256').update(value).digest()
}

function cardKey(peer: PeerId): Uint8Array {
  return Buffer.from(`/card/${peer}`)
}
