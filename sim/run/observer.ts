// Measures an overlay from outside: counted bytes and rows, the topology's true delays and the machines' busy time.

import type { PeerId } from '../../overlay/ports.ts'
import { HISTORY, LIVE } from '../../overlay/trees/protocol.ts'
import {
  type Broker,
  type Link,
  type OperatorRecord,
  processingMs,
  SERIES_LENGTH,
  STREAM_BUCKETS,
  type VirtualNode,
  type World,
} from '../../src/cost/records.ts'
import type { Census, OperatorCount } from '../../src/peer/census.ts'
import { figuresOf } from '../../src/peer/labels.ts'
import { REPLICA } from '../../src/peer/operators/protocol.ts'
import { bucketOf } from '../../src/placement/causes.ts'
import { groupBy } from '../group-by.ts'
import type { SimulatedPeer, Simulation } from '../simulation.ts'
import { READING_MS, Totals } from './totals.ts'

const ROW_PROTOCOLS = [LIVE.id, HISTORY.id, REPLICA.id]

export interface Flow {
  readonly from: PeerId
  readonly to: PeerId
  readonly bytesPerSecond: number
  readonly delayMs: number
}

export interface Observation {
  readonly world: World
  /** One for each link of each tree. */
  readonly flows: readonly Flow[]
  /** All that peers send to peers, with the transport's overhead, the DHT and gossip. */
  readonly bytesPerSecond: number
  /** The part of that which is not on a channel for rows. */
  readonly controlBytesPerSecond: number
  /** The share that is in use of the busiest uplink, or of what its peer gives of it. */
  readonly maxUplink: number
  /** Bytes a second by protocol or call, to clients too. */
  readonly traffic: ReadonlyMap<string, number>
}

interface Counted {
  readonly at: SimulatedPeer
  readonly peer: PeerId
  readonly census: Census
}

interface Node extends VirtualNode {
  readonly tree: string
  readonly parent?: PeerId
  path: Link[]
  readonly children: Link[]
}

/** Where an operator's time is among its totals. */
const CPU_MS = 5

const nodeKey = (peer: PeerId, tree: string): string => `node ${peer} ${tree}`
const operatorKey = (peer: PeerId, { id, output }: OperatorCount): string => `operator ${peer} ${id} ${output}`

export class Observer {
  readonly #sim: Simulation
  readonly #totals = new Totals()
  #counted: Counted[] = []

  constructor(sim: Simulation) {
    this.#sim = sim
  }

  /** To be called once in every `READING_MS`. */
  read(): void {
    const totals = this.#totals
    totals.beginRound()
    this.#counted = this.#sim.running.map(at => ({ at, peer: at.machine.id, census: at.peer.census() }))
    for (const { at, peer, census } of this.#counted) {
      const { traffic, uplinkBytes } = at.peer.services.mesh
      const rowBytes = ROW_PROTOCOLS.reduce((total, id) => total + (traffic.get(id) ?? 0), 0)
      totals.read(`machine ${peer}`, [at.processor.busyMs, at.ports.links.bytesSentToPeers, rowBytes])
      totals.read(`uplink ${peer}`, [at.ports.links.uplink.busyMs / 1000, rowBytes / uplinkBytes])
      totals.read(`traffic ${peer}`, [...traffic.values()])
      for (const { tree, bytes } of census.nodes) totals.read(nodeKey(peer, tree), [bytes])
      for (const count of census.operators) {
        const { framesIn, rowsIn, rowsOut, bytesIn, bytesOut, cpuMs } = count
        totals.read(operatorKey(peer, count), [framesIn, rowsIn, rowsOut, bytesIn, bytesOut, cpuMs])
      }
    }
  }

  /** As of the last reading. */
  observe(): Observation {
    const brokers = new Map(this.#counted.map(({ at, peer }) => [peer, this.#brokerOf(at)]))
    const nodes = this.#nodes(brokers)
    const flows = [...nodes.values()].flatMap(({ parent, broker, bytesPerSecond, delayMs }) =>
      parent === undefined ? [] : { from: parent, to: broker.peer, bytesPerSecond, delayMs },
    )
    const world = { brokers: [...brokers.values()], queries: this.#queries(brokers, nodes), nodes: [...nodes.values()] }
    const maxUplink = this.#counted.reduce(
      (most, { peer }) => Math.max(most, ...this.#totals.perSecond(`uplink ${peer}`)),
      0,
    )
    return { world, flows, maxUplink, ...this.#traffic() }
  }

  #brokerOf({ machine, peer, settings }: SimulatedPeer): Broker {
    const [busyMs] = this.#totals.perSecond(`machine ${machine.id}`)
    const { share, cores } = peer.services.allotment
    return { peer: machine.id, cpu: busyMs / 1000 / share, capacity: cores, labels: figuresOf(settings.labels) }
  }

  #nodes(brokers: ReadonlyMap<PeerId, Broker>): Map<string, Node> {
    const nodes = new Map<string, Node>()
    for (const { at, peer, census } of this.#counted) {
      for (const { tree, parent } of census.nodes) {
        const above = parent === undefined || parent === peer ? undefined : this.#sim.peers.get(parent)?.machine
        nodes.set(nodeKey(peer, tree), {
          tree,
          parent: above?.id,
          broker: brokers.get(peer) as Broker,
          delayMs: above ? this.#sim.network.model.delayMs(above.site, at.machine.site) : 0,
          bytesPerSecond: above ? this.#totals.perSecond(nodeKey(peer, tree))[0] : 0,
          path: [],
          children: [],
        })
      }
    }
    const parentOf = ({ parent, tree }: Node): Node | undefined => nodes.get(nodeKey(parent ?? '', tree))
    for (const node of nodes.values()) {
      parentOf(node)?.children.push(node)
      // Orphans may be each other's parents for a moment.
      for (let link: Node | undefined = node; link?.parent && !node.path.includes(link); link = parentOf(link)) {
        node.path.unshift(link)
      }
    }
    return nodes
  }

  #queries(brokers: ReadonlyMap<PeerId, Broker>, nodes: ReadonlyMap<string, Node>): OperatorRecord[][] {
    const operators = this.#counted.flatMap(({ peer, census }) => census.operators.map(count => ({ peer, count })))
    const pathTo = (peer: PeerId, tree: string): Link[] => nodes.get(nodeKey(peer, tree))?.path ?? []
    const readings = operators.flatMap(({ peer, count }) => count.inputs.map(tree => ({ peer, tree })))
    const readers = groupBy(readings, ({ tree }) => tree)
    const producers = new Map(operators.map(({ count }) => [count.output, count]))
    const sourcesOf = ({ inputs }: OperatorCount): string[] =>
      inputs.flatMap(tree => (producers.has(tree) ? sourcesOf(producers.get(tree) as OperatorCount) : tree))
    const recordOf = (peer: PeerId, count: OperatorCount): OperatorRecord => {
      const broker = brokers.get(peer) as Broker
      const [frames, rowsIn, rowsOut, bytesIn, bytesOut, cpuMs] = this.#totals.perSecond(operatorKey(peer, count))
      const busy = this.#totals.growth(operatorKey(peer, count), CPU_MS)
      // Its time is not counted by source, so each has an equal part.
      const [sources, streams] = [sourcesOf(count), new Array<number>(STREAM_BUCKETS).fill(0)]
      for (const tree of sources) streams[bucketOf(tree)] += cpuMs / 1000 / sources.length
      return {
        broker,
        series: busy && Array.from({ length: SERIES_LENGTH }, (_, i) => busy[i % busy.length] / READING_MS),
        streams,
        rowsInPerSecond: rowsIn,
        rowsOutPerSecond: rowsOut,
        bytesInPerSecond: bytesIn,
        bytesOutPerSecond: bytesOut,
        load: cpuMs / 1000,
        processingMs: frames > 0 ? processingMs(cpuMs / frames, broker) : 0,
        queue: count.queue,
        stateBytes: count.stateBytes,
        upstream: count.inputs.map(tree => pathTo(peer, tree)),
        downstream: (readers.get(count.output ?? '') ?? []).map(reader => pathTo(reader.peer, reader.tree)),
      }
    }
    const queries = groupBy(operators, ({ count }) => count.query)
    return [...queries.values()].map(own => own.map(({ peer, count }) => recordOf(peer, count)))
  }

  #traffic(): Pick<Observation, 'bytesPerSecond' | 'controlBytesPerSecond' | 'traffic'> {
    const traffic = new Map<string, number>()
    let [bytesPerSecond, controlBytesPerSecond] = [0, 0]
    for (const { at, peer } of this.#counted) {
      const [, bytes, rowBytes] = this.#totals.perSecond(`machine ${peer}`)
      bytesPerSecond += bytes
      controlBytesPerSecond += Math.max(0, bytes - rowBytes)
      const purposes = [...at.peer.services.mesh.traffic.keys()]
      for (const [i, rate] of this.#totals.perSecond(`traffic ${peer}`).entries()) {
        traffic.set(purposes[i], rate + (traffic.get(purposes[i]) ?? 0))
      }
    }
    return { bytesPerSecond, controlBytesPerSecond, traffic }
  }
}
