// What a query would use under a placement, as the records that objectives are written over.
import type { PeerId } from '../../overlay/ports.ts'
import type { Hop } from '../../overlay/trees/protocol.ts'
import {
  type Broker,
  type Footprint,
  type Link,
  type OperatorRecord,
  processingMs,
  type VirtualNode,
} from '../cost/records.ts'
import type { Stage } from '../engine/index.ts'
import { type Effort, trendsOf } from './causes.ts'
import type { StageFacts } from './facts.ts'
import { mergedFlow, rawFlow, reducedFlow } from './flows.ts'
import { everyReplica, inputOf, type Placement, type Replica, streamOf } from './placement.ts'
import { type Delay, routeTo } from './routes.ts'
import { type FeedStats, type Flow, MERGE_WORK, NO_FLOW, sumOf, workOf, workPerRow } from './statistics.ts'

/** The cost of moving state is spread over this long. */
const PAYBACK_SECONDS = 60

/** Where a stage's output is wanted, other than by the query's next stage: by its client, or by another query. */
export interface Reader {
  readonly stage: number
  readonly peer: PeerId
  /** How long rows may take from any source to there. */
  readonly budgetMs: number
  readonly isClient?: boolean
}

export interface MeasuredQuery {
  readonly id: string
  readonly finalIds: readonly string[]
  readonly owner: PeerId
  readonly readers: readonly Reader[]
  readonly stages: readonly Stage[]
  readonly facts: readonly StageFacts[]
}

export interface Surroundings {
  /** Its `cpu` leaves this query out. */
  broker(peer: PeerId): Broker
  readonly delayMs: Delay
  /** Given if operators' forecasts are wanted, and then also these vectors. */
  readonly vectors?: readonly string[]
}

export interface FootprintOptions {
  /** The placement that it would have to move from. */
  readonly from?: Placement
  /** Takes replicas' output as they measured it, where they have, rather than as predicted. */
  readonly observed?: boolean
}

/** A flow and the peers that it passes, its origin first. */
interface Edge extends Effort {
  readonly hops: readonly Pick<Hop, 'peer' | 'delayMs' | 'overlap' | 'children'>[]
  readonly flow: Flow
  /** The links after its origin, once its records have been made. */
  path: readonly Link[]
}

interface Sketch {
  readonly id?: string
  readonly peer: PeerId
  readonly inputs: Edge[]
  readonly cpuMsPerSecond: number
  readonly output: Flow
  readonly stateBytes: number
  readonly queue: number
  consumer?: Edge
}

const IDLE = { cpuMsPerSecond: 0, output: NO_FLOW, stateBytes: 0, queue: 0, consumer: undefined }

/** The feeds that a final operator reads itself. */
export function untaken(feeds: StageFacts['feeds'], replicas: readonly Replica[]): FeedStats[] {
  const taken = new Set(everyReplica({ replicas }).flatMap(replica => replica.feeds))
  return [...feeds.values()].filter(({ key }) => !taken.has(key))
}

export function footprintOf(
  query: MeasuredQuery,
  placement: Placement,
  around: Surroundings,
  options: FootprintOptions = {},
): Footprint {
  const sketcher = new Sketcher(query, placement, around.delayMs, options.observed ?? false)
  const finals: Sketch[] = []
  for (const index of query.stages.keys()) finals.push(sketcher.stage(index, finals))
  for (const { stage, peer } of query.readers) sketcher.delivery(finals[stage], peer)
  const transfers = finals.flatMap((final, index) => {
    const from = options.from?.stages[index].peer ?? final.peer
    const flow = { ...NO_FLOW, bytes: final.stateBytes / PAYBACK_SECONDS }
    return from === final.peer ? [] : sketcher.direct(from, final.peer, flow)
  })
  return recordsOf(sketcher.sketches, transfers, around)
}

class Sketcher {
  readonly sketches: Sketch[] = []
  readonly #query: MeasuredQuery
  readonly #placement: Placement
  readonly #delayMs: Delay
  readonly #observed: boolean

  constructor(query: MeasuredQuery, placement: Placement, delayMs: Delay, observed: boolean) {
    this.#query = query
    this.#placement = placement
    this.#delayMs = delayMs
    this.#observed = observed
  }

  stage(index: number, finals: readonly Sketch[]): Sketch {
    const stage = this.#query.stages[index]
    const { feeds, final } = this.#query.facts[index]
    const { peer, replicas, role } = this.#placement.stages[index]
    // Its cost is that of the query that runs it.
    if (role !== undefined) return { peer, inputs: [], ...IDLE, output: this.#query.facts[index].output }
    const inputs = this.#inputs(index, { peer, replicas }, untaken(feeds, replicas))
    for (const [input, source] of stage.inputs.entries())
      if ('stage' in source) inputs.push(this.#connect(finals[source.stage], peer, workPerRow(stage, input)))
    const { output = NO_FLOW, stateBytes = 0, queue = 0 } = final ?? {}
    return this.#add(index, { id: this.#query.finalIds[index], peer, inputs, output, stateBytes, queue })
  }

  delivery(producer: Sketch, peer: PeerId): void {
    this.sketches.push({ peer, inputs: [this.#connect(producer, peer, 0)], ...IDLE })
  }

  direct(from: PeerId, to: PeerId, flow: Flow, work = 0, origin?: Sketch): Edge {
    const first = { peer: from, delayMs: 0, overlap: 1, children: 1 }
    return {
      flow,
      work,
      origin,
      path: [],
      hops: from === to ? [first] : [first, { peer: to, delayMs: this.#delayMs(from, to), overlap: 1, children: 0 }],
    }
  }

  #replica(index: number, replica: Replica): Sketch {
    const { feeds, final, operators } = this.#query.facts[index]
    const own = replica.feeds.flatMap(key => feeds.get(key) ?? [])
    const inputs = this.#inputs(index, replica, own)
    const parts = [
      ...own.map(feed => reducedFlow(feed, replica.slice)),
      ...inputs.slice(own.length).map(({ flow }) => flow),
    ]
    const predicted =
      this.#query.stages[index].kind === 'aggregate' ? mergedFlow(parts, final?.groupsPerSecond ?? 0) : sumOf(parts)
    const measured = operators.get(replica.id)
    const output = this.#observed && measured ? measured.output : predicted
    return this.#add(index, {
      id: replica.id,
      peer: replica.peer,
      inputs,
      output,
      stateBytes: 0,
      queue: measured?.queue ?? 0,
    })
  }

  #inputs(
    index: number,
    { peer, replicas, slice }: Omit<Replica, 'id' | 'feeds'>,
    feeds: readonly FeedStats[],
  ): Edge[] {
    const stage = this.#query.stages[index]
    const inputs: Edge[] = []
    for (const feed of feeds) {
      const stream = streamOf(stage, feed.key)
      const attachment = this.#placement.attachments.find(
        each => each.peer === peer && each.site === feed.source.root && each.stream === stream,
      )
      const flow = rawFlow(feed, slice)
      const perRow = workPerRow(stage, inputOf(feed.key))
      const origin = { feed, stream, work: workOf(feed.raw, perRow) }
      const hops = routeTo(peer, feed, this.#delayMs, attachment?.parent)
      inputs.push({ flow, work: workOf(flow, perRow), origin, path: [], hops })
    }
    for (const replica of replicas) inputs.push(this.#connect(this.#replica(index, replica), peer, MERGE_WORK))
    return inputs
  }

  #connect(producer: Sketch, consumer: PeerId, perRow: number): Edge {
    const { peer, output } = producer
    producer.consumer = this.direct(peer, consumer, output, workOf(output, perRow), producer)
    return producer.consumer
  }

  #add(index: number, { id, peer, inputs, output, stateBytes, queue }: Omit<Sketch, 'cpuMsPerSecond'>): Sketch {
    const inputWork = inputs.reduce((total, { work }) => total + work, 0)
    const cpuMsPerSecond = (this.#query.facts[index].final?.msPerWork ?? 0) * (inputWork + workOf(output, 1))
    const sketch: Sketch = { id, peer, inputs, output, stateBytes, queue, cpuMsPerSecond, consumer: undefined }
    this.sketches.push(sketch)
    return sketch
  }
}

// These run for every link of every placement that is weighed, so they spread no objects: that is slow on Node 20.
function recordsOf(sketches: readonly Sketch[], transfers: readonly Edge[], around: Surroundings): Footprint {
  const loads = new Map<PeerId, number>()
  for (const { peer, cpuMsPerSecond } of sketches) loads.set(peer, cpuMsPerSecond / 1000 + (loads.get(peer) ?? 0))
  const brokers = new Map<PeerId, Broker>()
  const brokerAt = (peer: PeerId): Broker => {
    const known = brokers.get(peer)
    if (known !== undefined) return known
    const { cpu, capacity, labels } = around.broker(peer)
    const broker = { peer, cpu: cpu + (loads.get(peer) ?? 0) / capacity, capacity, labels }
    brokers.set(peer, broker)
    return broker
  }
  const nodes: VirtualNode[] = []
  for (const edge of transfers) addNodes(edge, brokerAt, nodes)
  for (const { inputs } of sketches) for (const edge of inputs) addNodes(edge, brokerAt, nodes)
  return { operators: sketches.map(sketch => operatorOf(sketch, brokerAt(sketch.peer), around.vectors)), nodes }
}

function addNodes(edge: Edge, brokerAt: (peer: PeerId) => Broker, nodes: VirtualNode[]): void {
  let children: Link[] = []
  for (const [i, { peer, delayMs, overlap }] of edge.hops.entries()) {
    const broker = brokerAt(peer)
    const bytesPerSecond = i === 0 ? 0 : edge.flow.bytes * overlap
    if (i > 0) {
      edge.path = edge.path.concat({ broker, delayMs, bytesPerSecond })
      children.push(edge.path[i - 1])
      // Its siblings carry nothing of this query's.
      const sibling = { broker, delayMs, bytesPerSecond: 0 }
      while (children.length < edge.hops[i - 1].children) children.push(sibling)
      children = []
    }
    nodes.push({ broker, delayMs, bytesPerSecond, path: edge.path, children })
  }
}

function operatorOf(
  { id, inputs, output, cpuMsPerSecond, queue, stateBytes, consumer }: Sketch,
  broker: Broker,
  vectors: Surroundings['vectors'],
): OperatorRecord {
  const input = sumOf(inputs.map(({ flow }) => flow))
  const load = cpuMsPerSecond / 1000 / broker.capacity
  const trends = vectors && trendsOf(load, inputs, vectors)
  return {
    id,
    broker,
    rowsInPerSecond: input.rows,
    rowsOutPerSecond: output.rows,
    bytesInPerSecond: input.bytes,
    bytesOutPerSecond: output.bytes,
    load,
    forecast: trends?.forecast,
    series: trends?.series,
    streams: trends?.streams,
    processingMs: input.frames > 0 ? processingMs((1000 * load) / input.frames, broker) : 0,
    queue,
    stateBytes,
    upstream: inputs.map(({ path }) => path),
    downstream: consumer ? [consumer.path] : [],
  }
}
