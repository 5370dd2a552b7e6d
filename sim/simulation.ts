import { type Logger, type OverlayPorts, type PeerId, type Random, SILENT } from '../overlay/ports.ts'
import { Client } from '../src/client/client.ts'
import { Session } from '../src/client/session.ts'
import { Peer, type PeerSettings } from '../src/peer/peer.ts'
import { SimulatedDht } from './directory.ts'
import { MemoryDisk } from './disk.ts'
import { simulatedIdentity } from './identity.ts'
import { Machine } from './machine.ts'
import { Network, type NetworkModel, type SimulatedLinks } from './network.ts'
import { SimulatedProcessor } from './processor.ts'
import { fork, pick, seededRandom } from './random.ts'
import { planeDelays } from './topologies/plane.ts'
import { VirtualTime } from './virtual-time.ts'

const NETWORK_USAGE = 'system cost = sum(sum(rate * delay, VIRTUAL NODES), BROKERS)'

export interface SimulationOptions {
  readonly seed: number
  readonly network?: Partial<NetworkModel>
  readonly logger?: Logger
  /** For how long after it is written a DHT record may be missed. */
  readonly dhtStaleMs?: number
}

export interface Hardware {
  /** The machine's cores, or else what its peer gives of one core and of its link. */
  readonly capacity?: number | PeerSettings['capacity']
  /** What one core does. */
  readonly workPerSecond?: number
  /** What it can send. */
  readonly bytesPerSecond?: number
}

export interface SimulatedPeerSettings extends Omit<PeerSettings, 'objective' | 'capacity'>, Hardware {
  /** By default, network usage. */
  readonly objective?: string
}

export interface SimulatedPorts extends OverlayPorts {
  readonly links: SimulatedLinks
}

/** One run of a peer. A restart makes another, with the same name, site and disk. */
export interface SimulatedPeer {
  readonly settings: SimulatedPeerSettings
  readonly machine: Machine
  readonly disk: MemoryDisk
  readonly processor: SimulatedProcessor
  readonly ports: SimulatedPorts
  readonly peer: Peer
}

/** Real peers and clients on virtual time. The same seed and the same calls give the same run. */
export class Simulation {
  readonly time = new VirtualTime()
  readonly random: Random
  readonly network: Network
  readonly peers = new Map<string, SimulatedPeer>()
  readonly dht: SimulatedDht
  readonly #logger: Logger
  #clientCount = 0

  constructor({ seed, network, logger = SILENT, dhtStaleMs = 0 }: SimulationOptions) {
    this.random = seededRandom(seed)
    const model = { delayMs: planeDelays(fork(this.random)), jitter: 0.1, bytesPerSecond: 12_500_000, ...network }
    this.network = new Network(this.time, model, fork(this.random))
    this.dht = new SimulatedDht(this.network, dhtStaleMs)
    this.#logger = logger
  }

  /** The overlay's ports on a new machine. */
  bind(machine: Machine, bytesPerSecond?: number): SimulatedPorts {
    const links = this.network.attach(machine, bytesPerSecond)
    return {
      clock: machine,
      random: fork(this.random),
      logger: this.#logger,
      links,
      identity: simulatedIdentity(machine.id),
      directory: this.dht.directoryOf(links),
      notices: this.dht.noticesOf(links),
    }
  }

  get running(): SimulatedPeer[] {
    return [...this.peers.values()].filter(({ machine }) => machine.alive)
  }

  /** Starts a peer, or restarts one that was killed. It has joined when the promise resolves. */
  async start(settings: SimulatedPeerSettings, id: PeerId = settings.name): Promise<SimulatedPeer> {
    const contact: SimulatedPeer | undefined = pick(this.random, this.running)
    const started = this.boot(settings, id)
    await started.peer.join(contact?.machine.id)
    return started
  }

  /** A peer that has yet to join. Sites are numbered in the order in which their peers first boot. */
  boot(settings: SimulatedPeerSettings, id: PeerId = settings.name): SimulatedPeer {
    const before = this.peers.get(id)
    const machine = new Machine(this.time, id, before?.machine.site ?? this.peers.size)
    const disk = before?.disk ?? new MemoryDisk(machine)
    disk.clock = machine
    const [cores, capacity] = typeof settings.capacity === 'number' ? [settings.capacity] : [1, settings.capacity]
    const processor = new SimulatedProcessor(machine, cores, settings.workPerSecond)
    const ports = this.bind(machine, settings.bytesPerSecond)
    const peer = new Peer({ ...ports, disk, processor }, { objective: NETWORK_USAGE, ...settings, capacity })
    const booted = { settings, machine, disk, processor, ports, peer }
    this.peers.set(id, booted)
    return booted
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
