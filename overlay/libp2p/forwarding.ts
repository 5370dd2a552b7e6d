// A client is not in the DHT. So a peer that it reaches through a relay tells it of each change of address.
import type { Libp2p } from '@libp2p/interface'
import { multiaddr } from '@multiformats/multiaddr'
import type { Channel, Links } from '../ports.ts'
import { decode, encode, listOf, Name } from '../wire.ts'
import { isRelayed } from './addresses.ts'

const PROTOCOL = '/xflow/addresses/1'

/** Returns the way to tell of a change. */
export function forwardAddresses(links: Links, addresses: () => readonly string[]): () => void {
  const followers = new Set<Channel>()
  const tell = (channel: Channel): void => channel.send(encode(addresses()))
  links.serve(PROTOCOL, channel => {
    followers.add(channel)
    channel.listen({ message() {}, drained() {}, closed: () => followers.delete(channel) })
    tell(channel)
  })
  return () => followers.forEach(tell)
}

export function followAddresses(node: Libp2p, links: Links): void {
  node.addEventListener('connection:open', ({ detail: { remotePeer, remoteAddr } }) => {
    if (!isRelayed(remoteAddr)) return
    const learn = async (bytes: Uint8Array): Promise<void> => {
      const multiaddrs = decode(listOf(Name, 64), bytes).map(address => multiaddr(address))
      await node.peerStore.patch(remotePeer, { multiaddrs })
    }
    const message = (bytes: Uint8Array): void => void learn(bytes).catch(() => {})
    links.open(String(remotePeer), PROTOCOL).listen({ message, drained() {}, closed() {} })
  })
}
