import type { Contact } from '../ports.ts'
import './node20.ts'
import { createLibp2p } from 'libp2p'
import { followAddresses } from './forwarding.ts'
import { Libp2pLinks } from './links.ts'
import type { Traffic } from './protector.ts'
import { DIALLING_SERVICES, transportOptions } from './transport.ts'

export interface ClientNode {
  readonly links: Libp2pLinks
  stop(): Promise<void>
}

/** A node that listens on nothing and stays out of the DHT and of gossip. It dials only peers that it is told of. */
export async function startClientNode(secret: Uint8Array, broker: Contact): Promise<ClientNode> {
  const traffic: Traffic = { bytesSent: 0, bytesReceived: 0 }
  const node = await createLibp2p({ ...transportOptions(secret, traffic), services: DIALLING_SERVICES })
  const links = new Libp2pLinks(node, traffic, new Map([[broker.peer, broker.addresses]]), 'client')
  followAddresses(node, links)
  await node.start()
  return { links, stop: async () => node.stop() }
}
