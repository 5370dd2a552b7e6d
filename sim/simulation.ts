import { type Logger, type OverlayPorts, type PeerId, type Random, SILENT } from '../overlay/ports.ts'
import { Client } from '../src/client/client.ts'
import { Session } from '../src/client/session.ts'
import { Peer, type PeerSettings } from '../src/peer/peer.ts'
import { SimulatedDht, simulatedIdentity } from './directory.ts'
import { MemoryDisk } from './disk.ts'
import { Machine } from './machine.ts'
import { Network, type NetworkModel } from './network.ts'
import { fork, seededRandom } from './random.ts'
import { planeTopology } from './topologies.ts'
import { VirtualTime } from './virtual-time.ts'

export interface SimulationOptions {
  readonly seed: number
  readonly network?: Partial<NetworkModel>
  readonly logger?: Logger
}

/** One run of a peer. A restart makes another, with the same name, site and disk. */
export interface SimulatedPeer {
  readonly settings: PeerSettings
  readonly machine: Machine
  readonly disk: MemoryDisk
  readonly ports: OverlayPorts
  readonly peer: Peer
}

/** Real peers and clients on virtual time. The same seed and the same calls give the same run. */
export class Simulation {
  readonly time = new VirtualTime()
  readonly random: Random
  readonly network: Network
  readonly peers = new Map<string, SimulatedPeer>()
  readonly #dht: SimulatedDht
  readonly #logger: Logger
  #clientCount = 0

  constructor({ seed, network, logger = SILENT }: SimulationOptions) {
    this.random = seededRandom(seed)
    const model = { delayMs: planeTopology(fork(this.random)), jitter: 0.1, bytesPerSecond: 12_500_000, ...network }
    this.network = new Network(this.time, model, fork(this.random))
    this.#dht = new SimulatedDht(this.network)
    this.#logger = logger
  }

  /** The overlay's ports on a new machine. */
  bind(machine: Machine): OverlayPorts {
    const links = this.network.attach(machine)
    return {
      clock: machine,
      random: fork(this.random),
      logger: this.#logger,
      links,
      identity: simulatedIdentity(machine.id),
      directory: this.#dht.directoryOf(links),
      notices: this.#dht.noticesOf(links),
    }
  }

  /** Starts a peer, or restarts one that was killed. It has joined when the promise resolves. */
  async start(settings: PeerSettings, id: PeerId = settings.name): Promise<SimulatedPeer> {
    const before = this.peers.get(id)
    const machine = new Machine(this.time, id, before?.machine.site ?? this.peers.size)
    const disk = before?.disk ?? new MemoryDisk(machine)
    disk.clock = machine
    const ports = this.bind(machine)
    const contact = [...this.peers.values()].find(other => other.machine.alive)?.machine.id
    const peer = new Peer({ ...ports, disk, processor: { capacity: 1, load: () => 0, charge: () => 0 } }, settings)
    const started = { settings, machine, disk, ports, peer }
    this.peers.set(id, started)
    await peer.join(contact)
    return started
  }

  /** A session from a machine of its own at a peer's site. */
  session(at: SimulatedPeer): { session: Session; machine: Machine } {
    const machine = new Machine(this.time, `client ${this.#clientCount++}`, at.machine.site)
    const ports = {
      clock: machine,
      random: fork(this.random),
      logger: this.#logger,
      links: this.network.attach(machine),
    }
    return { session: new Session(ports, at.machine.id), machine }
  }

  connect(at: SimulatedPeer, warn: (message: string) => void = () => {}): Client {
    const { session, machine } = this.session(at)
    return new Client(session, { warn, release: async () => this.network.kill(machine) })
  }

  /** Its connections close, and its disk keeps only part of what was not synced. */
  kill({ machine, disk }: SimulatedPeer): void {
    this.network.kill(machine)
    disk.losePower(this.random)
  }
}
