// Runs one of the shedding benchmark's networks on simulated peers, with no optimizer.

import { planFor } from '../sim/check/sql-oracle.ts'
import { below } from '../sim/random.ts'
import { layOut } from '../sim/run/lay-out.ts'
import { Producer } from '../sim/run/producer.ts'
import { Stopwatch } from '../sim/run/stopwatch.ts'
import { fillerFor } from '../sim/scenarios/filler.ts'
import { type Hardware, type SimulatedPeer, Simulation } from '../sim/simulation.ts'
import { requestOf } from '../src/client/query-options.ts'
import type { Schema } from '../src/data/schema.ts'
import { type Network, type Query, sqlOf } from './shedding-networks.ts'
import type { Valued } from './shedding-program.ts'

const SCHEMA: Schema = [
  { name: 'time', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'id', type: 'BIGINT' },
  { name: 'kind', type: 'BIGINT' },
  { name: 'line', type: 'VARCHAR' },
]
/** A batch takes one step, which must not hold up an overloaded peer for long enough to look like a stall. */
const BATCH_MS = 250
const KNOWN = [0, 1, 2, 3].map(kind => ({ kind }))
/** So few that no peer is overloaded until every stage is where it belongs. */
const FIRST_ROWS_PER_SECOND = 1

/** Rows by the second of their event time. */
class Tally {
  readonly #rows = new Map<number, number>()

  add(times: Iterable<number>): void {
    for (const time of times)
      this.#rows.set(Math.floor(time / 1000), 1 + (this.#rows.get(Math.floor(time / 1000)) ?? 0))
  }

  between(from: number, to: number): number {
    return [...this.#rows].reduce((total, [at, rows]) => total + (from <= at && at < to ? rows : 0), 0)
  }
}

interface Running extends Valued {
  readonly id: string
  readonly stopwatch: Stopwatch
  readonly published: Tally
  readonly delivered: Tally
}

export class Rig {
  readonly sim: Simulation
  readonly queries: Running[] = []
  readonly #network: Network
  readonly #producers: Producer[] = []
  readonly #published = new Map<string, Tally>()

  constructor(network: Network, seed: number) {
    this.sim = new Simulation({ seed })
    this.#network = network
  }

  async start(hardware: (peer: string) => Hardware): Promise<void> {
    const { sim } = this
    const { sources, queries } = this.#network
    const names = new Set([...sources, ...queries.flatMap(({ stages }) => stages)].map(({ peer }) => peer))
    const peers = [...names].map(name => ({
      name,
      operations: [],
      fanOut: Number.POSITIVE_INFINITY,
      ...hardware(name),
    }))
    await layOut(sim, peers, () => Promise.all(sources.map(source => this.#publish(source))))
    for (const query of queries) this.queries.push(await sim.time.finish(this.#subscribe(query)))
  }

  /** Whether any stage is not where it was pinned. */
  get hasMoved(): boolean {
    return this.#network.queries.some(({ stages }, i) =>
      stages.some(
        ({ peer }, stage) =>
          !this.peer(peer)
            .peer.census()
            .operators.some(({ id }) => id === `${this.queries[i].id}.${stage + 1}`),
      ),
    )
  }

  peer(name: string): SimulatedPeer {
    return this.sim.peers.get(name) as SimulatedPeer
  }

  /** As a share of the network's own. */
  setRates(share: number): void {
    for (const [i, { rate }] of this.#producers.entries()) rate.change(share * this.#network.sources[i].rowsPerSecond)
  }

  #publish({ peer, stream }: Network['sources'][number]): Promise<void> {
    const published = this.#published.get(stream) ?? new Tally()
    this.#published.set(stream, published)
    const hasFullLink = this.#network.bottlenecks.some(each => each.peer === peer && each.part !== 'cpu')
    const producer = new Producer(
      this.sim,
      {
        peer,
        stream,
        rowsPerSecond: FIRST_ROWS_PER_SECOND,
        batchMs: BATCH_MS,
        schema: SCHEMA,
        row: (random, time, serial) => ({
          time,
          id: below(random, 2 ** 31),
          kind: below(random, KNOWN.length),
          line: hasFullLink ? fillerFor(serial) : '',
        }),
      },
      rows => published.add((rows as { time: number }[]).map(({ time }) => time)),
    )
    this.#producers.push(producer)
    return producer.open()
  }

  async #subscribe(query: Query): Promise<Running> {
    const { stream, stages, priority, loss } = query
    const owner = this.peer(stages[stages.length - 1].peer)
    const { session } = this.sim.session(owner)
    const request = requestOf(sqlOf(query), {
      tables: { known: KNOWN },
      priority,
      // Checkpoints take up to 4% of a busy peer and none of an ample one, so the linear program would not know of them.
      recovery: 'upstream',
      qos: { version: 1, loss: Object.fromEntries(loss) },
    })
    const reader = session.query(request)
    const { id } = await reader.started()
    const roaming = owner.peer.queries.find(id)?.roaming
    if (roaming?.finalIds.length !== stages.length) throw new Error(`${request.sql} is not cut as it should be`)
    for (const [i, { peer }] of stages.entries()) await roaming.pin(roaming.finalIds[i], peer)

    const sources = this.#producers.map(({ spec }) => spec)
    const stopwatch = new Stopwatch(planFor(request.sql, sources, request).root, this.#producers)
    const delivered = new Tally()
    const count = async (): Promise<void> => {
      for await (const frame of reader) {
        delivered.add(frame.batch.times)
        stopwatch.arrived(frame, session.clock.now())
      }
    }
    void count()
    const published = this.#published.get(stream) as Tally
    return { id, priority, loss, least: request.qos?.shed?.least ?? 0, stopwatch, published, delivered }
  }
}
