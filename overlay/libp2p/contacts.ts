import type { Libp2p } from '@libp2p/interface'
import type { Contact, PeerId } from '../ports.ts'
import { DHT_PROTOCOL } from './directory.ts'
import type { AddressBook } from './links.ts'

const CONTACTS_MAX = 64

/** The peers that this one has met most lately, by which it finds the overlay again after a restart or an outage. */
export class Contacts {
  readonly addresses: AddressBook

  constructor(node: Libp2p, known: readonly Contact[], changed: (contacts: Contact[]) => void) {
    this.addresses = new Map(known.map(({ peer, addresses }) => [peer, addresses]))
    node.addEventListener('peer:identify', ({ detail }) => {
      if (!detail.protocols.includes(DHT_PROTOCOL)) return
      const peer = detail.peerId.toString()
      const addresses = detail.listenAddrs.map(String)
      if (this.addresses.get(peer)?.join() === addresses.join()) return
      this.addresses.delete(peer)
      this.addresses.set(peer, addresses)
      const [oldest] = this.addresses.keys()
      if (this.addresses.size > CONTACTS_MAX) this.addresses.delete(oldest)
      changed([...this.addresses].map(([peer, addresses]) => ({ peer, addresses })))
    })
  }

  get peers(): PeerId[] {
    return [...this.addresses.keys()]
  }
}
