import type { Clock, Random, Timer } from '../../overlay/ports.ts'
import { every } from '../../overlay/timing.ts'
import { Client } from '../../src/client/client.ts'
import type { Source } from '../../src/client/publisher.ts'
import { fork } from '../random.ts'
import type { SourceSpec } from '../scenarios/scenario.ts'
import type { SimulatedPeer, Simulation } from '../simulation.ts'
import { Rate } from './rate.ts'

const BATCH_MS = 1000
export const LATENESS_MS = 2000

/** A client that publishes one source, in batches. */
export class Producer {
  readonly spec: SourceSpec
  readonly rate: Rate
  rowCount = 0
  readonly #random: Random
  readonly #clock: Clock
  readonly #client: Client
  readonly #witness: (rows: readonly object[]) => void
  readonly #batchTimes: number[] = []
  #source?: Source
  #batches?: Timer
  /** One from the start, so that the stream has its columns before any query comes. */
  #rowsDue = 1
  #lastBatchAt: number

  constructor(sim: Simulation, spec: SourceSpec, witness: (rows: readonly object[]) => void) {
    const { session } = sim.session(sim.peers.get(spec.peer) as SimulatedPeer)
    this.spec = spec
    this.rate = new Rate(session.clock, spec.rowsPerSecond)
    this.#random = fork(sim.random)
    this.#clock = session.clock
    this.#client = new Client(session, { warn() {}, async release() {} })
    this.#witness = witness
    this.#lastBatchAt = this.#clock.now()
  }

  async open(): Promise<void> {
    const { stream, schema, batchMs = BATCH_MS } = this.spec
    const time = schema.find(({ timeOffsetMs }) => timeOffsetMs === 0)?.name
    const declared = schema.filter(({ name, type }) => name !== time && type !== 'NULL')
    this.#source = await this.#client.publish(stream, {
      time,
      lateness: LATENESS_MS,
      schema: Object.fromEntries(declared.map(({ name, type }) => [name, type])),
    })
    await this.#writeBatch()
    // A write to a peer that is down waits for it. One that fails shows as lost results.
    const write = (): void => void this.#writeBatch().catch(() => {})
    this.#batches = this.#clock.after(batchMs * this.#random(), () => {
      this.#batches = every(this.#clock, batchMs, write)
      write()
    })
  }

  /** When it published its first batch that reaches this event time, or else its last. */
  publishedAt(time: number): number {
    const times = this.#batchTimes
    return times[Math.min(times.length - 1, times.findLastIndex(at => at < time) + 1)]
  }

  end(): void {
    this.#batches?.cancel()
    this.#source?.end().catch(() => {})
  }

  /** The rows that have fallen due, spread evenly over the time since the last batch. */
  async #writeBatch(): Promise<void> {
    const since = this.#lastBatchAt
    this.#lastBatchAt = this.#clock.now()
    const spanMs = this.#lastBatchAt - since
    this.#rowsDue += (this.rate.rowsPerSecond * spanMs) / 1000
    const length = Math.floor(this.#rowsDue)
    this.#rowsDue -= length
    const rows = Array.from({ length }, (_, i) =>
      this.spec.row(this.#random, since + Math.floor((spanMs * (i + 1)) / length), this.rowCount++),
    )
    this.#batchTimes.push(this.#lastBatchAt)
    this.#witness(rows)
    await this.#source?.write(rows)
  }
}
