import { crc32 } from 'node:zlib'
import type { Directory, Identity, Notices, PeerId } from '../overlay/ports.ts'
import { sleep } from '../overlay/timing.ts'
import type { Network, SimulatedLinks } from './network.ts'
import { pick } from './random.ts'

/** A Kademlia walk, like a round of gossip, reaches about this many times more peers with each hop. */
const REACH_PER_HOP = 8

/** A model of the DHT and of gossip: one table, behind the delays that a walk or a flood would have. */
export class SimulatedDht {
  readonly #network: Network
  readonly #providers = new Map<string, Set<PeerId>>()
  readonly #cards = new Map<PeerId, Uint8Array>()
  readonly #listeners = new Map<PeerId, (notice: Uint8Array) => void>()
  readonly #sites: number[] = []

  constructor(network: Network) {
    this.#network = network
  }

  directoryOf(links: SimulatedLinks): Directory {
    this.#sites.push(links.machine.site)
    // A record changes, or is read, half-way through the call: so what a caller gets is already old.
    const walk = async <T>(act: () => T): Promise<T> => {
      await sleep(links.machine, this.#hopsMs(links.machine.site))
      const result = act()
      await sleep(links.machine, this.#hopsMs(links.machine.site))
      return result
    }
    return {
      provide: topic =>
        walk(() => void this.#providers.set(topic, (this.#providers.get(topic) ?? new Set()).add(links.self))),
      // As in the real DHT, the record stays behind.
      retract: async () => {},
      providers: topic => walk(() => [...(this.#providers.get(topic) ?? [])]),
      putCard: sealed => walk(() => void this.#cards.set(links.self, sealed)),
      card: peer => walk(() => this.#cards.get(peer)),
      onMeeting: meet => {
        links.meet = meet
      },
    }
  }

  noticesOf({ self, machine }: SimulatedLinks): Notices {
    return {
      listen: hear => this.#listeners.set(self, hear),
      broadcast: notice => {
        if (!machine.alive) return
        for (const [peer, hear] of this.#listeners) {
          const far = this.#network.linksOf(peer)?.machine
          if (peer === self || !this.#network.reaches(self, peer)) continue
          far?.after(this.#hopsMs(machine.site), () => hear(notice))
        }
      },
    }
  }

  #hopsMs(site: number): number {
    const { model, random } = this.#network
    const hops = Math.ceil(Math.log(this.#sites.length + 1) / Math.log(REACH_PER_HOP))
    return hops * model.delayMs(site, pick(random, this.#sites))
  }
}

/** Nobody forges in a simulation, so a checksum serves as the signature, at the real one's size. */
export function simulatedIdentity(self: PeerId): Identity {
  const signatureOf = (peer: PeerId, bytes: Uint8Array): Buffer => {
    const signature = Buffer.alloc(64)
    signature.writeUInt32LE(crc32(bytes, crc32(peer)))
    return signature
  }
  return {
    sign: async bytes => signatureOf(self, bytes),
    verify: async (peer, bytes, signature) => signatureOf(peer, bytes).equals(signature),
  }
}
