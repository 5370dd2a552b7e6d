// The cluster of §5.1 of "Dynamic Load Distribution in the Borealis Stream Processor", tuple by tuple. It has no peers.
import type { Random } from '../overlay/ports.ts'
import { Queue } from '../overlay/queue.ts'
import { Layout } from '../src/overload/balancing/layout.ts'
import { meanOf } from '../src/overload/balancing/series.ts'

export const NODES = 20
export const CHAIN_LENGTH = 10
const SAMPLES = 10
const PERIOD_MS = 10_000
/** Four to one, around a mean of 1. */
const RATES = { high: 1.6, low: 0.4 }
const MIGRATION_MS = 200

interface Tuple {
  readonly operator: number
  readonly bornMs: number
}

/** As many chains as nodes. A tuple takes an operator 1 ms, so each node serves one in each step of the clock. */
export class ChainCluster {
  hosts: number[]
  /** The load of the operators that have been moved. */
  moved = 0
  readonly #random: Random
  readonly #selectivities: number[]
  /** For each operator, the tuples that reach it for each that enters its chain. */
  readonly #reach: number[] = []
  readonly #chains: { perMs: number; offsetMs: number; counts: number[] }[]
  readonly #queues = Array.from({ length: NODES }, () => new Queue<Tuple>())
  readonly #moving = new Map<number, { untilMs: number; tuples: Tuple[] }>()
  readonly #delivered = { count: 0, totalMs: 0 }
  #nowMs = 0

  /** Each chain starts on a node of its own. */
  constructor(random: Random, level: number) {
    const around1 = (): number => 0.8 + 0.4 * random()
    this.#random = random
    this.#selectivities = Array.from({ length: NODES * CHAIN_LENGTH }, around1)
    for (const i of this.#selectivities.keys())
      this.#reach.push(i % CHAIN_LENGTH === 0 ? 1 : this.#reach[i - 1] * this.#selectivities[i - 1])
    this.hosts = this.#reach.map((_, i) => Math.floor(i / CHAIN_LENGTH))
    const rates = Array.from({ length: NODES }, around1)
    const load = this.#reach.reduce((total, reach, i) => total + reach * rates[this.hosts[i]], 0) / NODES
    this.#chains = rates.map(rate => ({ perMs: (rate * level) / load, offsetMs: PERIOD_MS * random(), counts: [] }))
    for (let second = 0; second < SAMPLES; second++) this.#second(false)
  }

  /** With the loads of the last ten seconds, as if no node had been overloaded. */
  get layout(): Layout {
    const nodes = this.#queues.map(() => ({ capacity: 1, fixed: new Array<number>(SAMPLES).fill(0) }))
    const loads = this.#reach.map((reach, i) =>
      this.#chains[Math.floor(i / CHAIN_LENGTH)].counts.slice(-SAMPLES).map(count => (count * reach) / 1000),
    )
    return new Layout(nodes, loads, this.hosts)
  }

  /** The mean time through a chain, over that with no queues. Tuples that still wait count with their age. */
  get latencyRatio(): number {
    const waiting = this.#queues.flatMap(queue => Array.from({ length: queue.length }, (_, i) => queue.at(i) as Tuple))
    const totalMs = waiting.reduce((total, { bornMs }) => total + this.#nowMs - bornMs, this.#delivered.totalMs)
    return totalMs / (this.#delivered.count + waiting.length) / CHAIN_LENGTH
  }

  /** An operator that moves stops for a while, and takes its queue along. */
  migrate({ hosts, loads }: Layout): void {
    for (const [operator, node] of hosts.entries()) {
      if (node === this.hosts[operator]) continue
      this.moved += meanOf(loads[operator])
      this.#moving.set(operator, { untilMs: this.#nowMs + MIGRATION_MS, tuples: [] })
    }
    this.hosts = hosts
    for (const queue of this.#queues) for (let left = queue.length; left > 0; left--) this.#send(queue.shift() as Tuple)
  }

  runSecond(): void {
    this.#second(true)
  }

  #second(isServing: boolean): void {
    for (const { counts } of this.#chains) counts.push(0)
    for (const endMs = this.#nowMs + 1000; this.#nowMs < endMs; ) {
      for (const [chain, { perMs, offsetMs, counts }] of this.#chains.entries()) {
        const mean = perMs * ((this.#nowMs + offsetMs) % PERIOD_MS < PERIOD_MS / 2 ? RATES.high : RATES.low)
        for (let product = this.#random(); product > Math.exp(-mean); product *= this.#random()) {
          counts[counts.length - 1]++
          if (isServing) this.#send({ operator: chain * CHAIN_LENGTH, bornMs: this.#nowMs })
        }
      }
      this.#nowMs++
      for (const tuple of this.#queues.map(queue => queue.shift())) if (tuple !== undefined) this.#serve(tuple)
      for (const [operator, { untilMs, tuples }] of this.#moving)
        if (untilMs <= this.#nowMs && this.#moving.delete(operator)) for (const tuple of tuples) this.#send(tuple)
    }
  }

  #serve({ operator, bornMs }: Tuple): void {
    const count = Math.floor(this.#selectivities[operator] + this.#random())
    if ((operator + 1) % CHAIN_LENGTH > 0) {
      for (let i = 0; i < count; i++) this.#send({ operator: operator + 1, bornMs })
      return
    }
    this.#delivered.count += count
    this.#delivered.totalMs += count * (this.#nowMs - bornMs)
  }

  #send(tuple: Tuple): void {
    const waiting = this.#moving.get(tuple.operator)?.tuples ?? this.#queues[this.hosts[tuple.operator]]
    waiting.push(tuple)
  }
}
