import { messageOf } from '../../overlay/errors.ts'
import { type Logger, SILENT } from '../../overlay/ports.ts'
import { OPERATION_KINDS, type OperationKind } from '../../src/placement/placement.ts'
import { impose, type Strategy } from '../baselines/strategies.ts'
import { faultCount } from '../check/verdict.ts'
import { EPOCH } from '../machine.ts'
import { FAULT_TYPES, type Scenario } from '../scenarios/scenario.ts'
import { Deployment } from './deployment.ts'
import { type Observation, Observer } from './observer.ts'
import { type BeforeAndAfter, type Outcome, rounded, type Sample, type Summary } from './outcome.ts'
import { serviceOf, shareShed } from './service.ts'
import type { Subscriber } from './subscriber.ts'
import { READING_MS, SPAN_MS } from './totals.ts'

const SAMPLE_MS = 5000
/** For queries to catch up with their logs and join the trees. */
const SETTLING_MS = 4000
/** A baseline places queries again this long after one is added or the objective changes, when rates are known. */
const RECONSIDER_MS = 8000
/** Spans that make up the last half minute: some control traffic comes only that often, and in a burst. */
const CONTROL_SAMPLES_BACK = [0, 1, 2].map(spans => (spans * SPAN_MS) / SAMPLE_MS)

export interface RunOptions {
  readonly seed: number
  readonly strategy?: Strategy
  /** What XFlow's optimizers may do. By default, everything. */
  readonly operations?: readonly OperationKind[]
  /** Hears from every peer. */
  readonly logger?: Logger
  onSample?(sample: Sample): void
  /** Called for each simulated second, with a share from 0 to 1. */
  onProgress?(done: number): void
}

/** Measures the naive deployment, lets the strategy change it for the scenario's duration, and checks every result. */
export function runScenario(scenario: Scenario, options: RunOptions): Promise<Outcome> {
  return new Run(scenario, options).perform()
}

class Run {
  readonly #scenario: Scenario
  readonly #options: RunOptions
  readonly #strategy: Strategy
  readonly #deployment: Deployment
  readonly #observer: Observer
  readonly #timeline: Sample[] = []
  readonly #services: Outcome['services'][number][] = []
  /** How many of the ledger's entries the timeline has covered. */
  #entriesSampled = 0
  /** Since the strategy took over. */
  #elapsedMs = -SETTLING_MS - SPAN_MS
  #takeoverMs = 0

  constructor(scenario: Scenario, options: RunOptions) {
    this.#scenario = scenario
    this.#options = options
    this.#strategy = options.strategy ?? 'xflow'
    this.#deployment = new Deployment(scenario, options.seed, options.logger)
    this.#observer = new Observer(this.#deployment.sim)
  }

  async perform(): Promise<Outcome> {
    const deployment = this.#deployment
    const { durationMs, peers } = this.#scenario
    await deployment.start()
    await this.#runUntil(-SAMPLE_MS)
    this.#service()
    await this.#runUntil(0)
    const before = this.#sample()
    const bytesBefore = deployment.bytesSent

    this.#takeOver()
    let after = before
    while (this.#elapsedMs < durationMs) {
      await this.#runUntil(Math.min(durationMs, this.#elapsedMs + SAMPLE_MS))
      after = this.#sample()
    }
    const bytes = deployment.bytesSent - bytesBefore

    await deployment.finish()
    const checked = deployment.subscribers
      .filter(({ state }) => state !== 'waiting')
      .map(subscriber => ({
        query: subscriber.spec.name,
        failure: this.#failureOf(subscriber),
        ...subscriber.verdict(deployment.ledger?.entries),
      }))
    const left = this.#scenario.calmFromMs === undefined ? [] : await deployment.leftovers()
    const failure = `still running at the end: ${left.join(', ')}`
    if (left.length > 0) checked.push({ query: 'any', failure, unexpected: [], repeated: [], lost: [] })
    return {
      summary: this.#summary(sumOf(checked, faultCount), bytes),
      timeline: this.#timeline,
      services: this.#services,
      observations: { before, after },
      decisions: this.#decisions(),
      problems: checked.filter(each => each.failure !== undefined || faultCount(each) > 0),
      sites: new Map(peers.map(({ name }, i) => [name, deployment.geography.siteOf(i)])),
      delayMs: (from, to) => deployment.geography.delayMs(from, to),
    }
  }

  #failureOf({ failure, state, lastMarkedAt }: Subscriber): string | undefined {
    const { calmFromMs = Number.POSITIVE_INFINITY } = this.#scenario
    if (lastMarkedAt > EPOCH + this.#takeoverMs + calmFromMs)
      return 'its results were still marked after all had healed'
    return failure ?? (state === 'over' ? undefined : 'it never ended')
  }

  async #runUntil(elapsedMs: number): Promise<void> {
    const leadMs = SETTLING_MS + SPAN_MS
    while (this.#elapsedMs < elapsedMs) {
      await this.#deployment.sim.time.runFor(READING_MS)
      this.#elapsedMs += READING_MS
      this.#observer.read()
      this.#deployment.ledger?.read(this.#deployment.sim)
      this.#options.onProgress?.(Math.min(1, (leadMs + this.#elapsedMs) / (leadMs + this.#scenario.durationMs)))
    }
  }

  #takeOver(): void {
    const deployment = this.#deployment
    const strategy = this.#strategy
    const { operations = OPERATION_KINDS, logger = SILENT } = this.#options
    const { time, network } = deployment.sim
    const schedule = (atMs: number, act: () => Promise<void>): void => {
      if (atMs > this.#scenario.durationMs) return
      const complain = (error: unknown): void =>
        logger[this.#scenario.calmFromMs === undefined ? 'warn' : 'info'](
          { cause: messageOf(error) },
          'a change was not made',
        )
      time.at(this.#takeoverMs + atMs, () => void act().catch(complain))
    }
    this.#takeoverMs = time.nowMs
    network.preconnected = false
    deployment.parents.enabled = strategy === 'client-tree'
    if (strategy === 'xflow') deployment.allow(operations)
    else schedule(0, () => impose(strategy, deployment))
    for (const event of this.#scenario.events) {
      schedule(event.atMs, () => deployment.apply(event))
      if (strategy === 'xflow' || (event.type !== 'query' && event.type !== 'objective')) continue
      schedule(event.atMs + RECONSIDER_MS, () => impose(strategy, deployment))
    }
  }

  #sample(): Observation {
    const observation = this.#observer.observe()
    const { world, bytesPerSecond, controlBytesPerSecond } = observation
    const { cost, violation } = this.#deployment.objective.evaluate(world)
    const seconds = this.#elapsedMs / 1000
    const [service, queries = []] = this.#service() ?? []
    this.#services.push(...queries.map(query => ({ ...query, seconds })))
    const sample = {
      seconds,
      cost: rounded(cost),
      violation: rounded(violation),
      moves: sumOf(this.#deployment.subscribers, ({ moves }) => moves),
      bytesPerSecond: Math.round(bytesPerSecond),
      controlBytesPerPeerPerSecond: Math.round(controlBytesPerSecond / world.brokers.length),
      maxLoad: rounded(world.brokers.reduce((most, { cpu }) => Math.max(most, cpu), 0)),
      ...(service && { maxUplink: rounded(observation.maxUplink), ...service }),
    }
    this.#timeline.push(sample)
    this.#options.onSample?.(sample)
    return observation
  }

  /** Since the last call. */
  #service(): ReturnType<typeof serviceOf> | undefined {
    const { ledger, subscribers } = this.#deployment
    if (ledger === undefined) return undefined
    const entries = ledger.entries.slice(this.#entriesSampled)
    this.#entriesSampled = ledger.entries.length
    return serviceOf(subscribers, entries)
  }

  #summary(wrong: number, bytes: number): Summary {
    const { peers, events, durationMs } = this.#scenario
    const { sim, producers, subscribers, ledger } = this.#deployment
    const [first, last] = [this.#timeline[0], this.#timeline[this.#timeline.length - 1]]
    const recent = this.#timeline.filter((_, i, { length }) => CONTROL_SAMPLES_BACK.includes(length - 1 - i))
    const change = (figure: 'cost' | 'violation' | 'bytesPerSecond' | 'maxLoad'): BeforeAndAfter<number> => ({
      before: first[figure],
      after: last[figure],
    })
    return {
      peers: peers.length,
      seed: this.#options.seed,
      rows: sumOf(producers, ({ rowCount }) => rowCount),
      results: sumOf(subscribers, ({ exact, marked }) => exact.length + marked.length),
      wrong,
      faults: events.filter(({ type, atMs }) => FAULT_TYPES.includes(type) && atMs <= durationMs).length,
      moves: last.moves,
      shed: shareShed(subscribers, ledger?.entries ?? []),
      cost: change('cost'),
      violation: change('violation'),
      bytesPerSecond: change('bytesPerSecond'),
      maxLoad: change('maxLoad'),
      bytes,
      controlBytesPerPeerPerSecond: Math.round(
        sumOf(recent, sample => sample.controlBytesPerPeerPerSecond) / recent.length,
      ),
      connectionsPerPeer: rounded(sumOf(sim.running, ({ ports }) => ports.links.connectionCount) / sim.running.length),
      marked: sumOf(subscribers, ({ marked }) => marked.length),
      sampled: sumOf(subscribers, ({ marks }) => marks.size),
      utility: ledger && rounded(sumOf(this.#timeline, ({ utility = 0 }) => utility) / this.#timeline.length),
      queries: subscribers.filter(({ state }) => state !== 'waiting').length,
      strategy: this.#strategy,
    }
  }

  #decisions(): Outcome['decisions'] {
    const decisions = this.#deployment.subscribers.flatMap(({ spec, decisions }) =>
      decisions.map(decision => ({
        ...decision,
        query: spec.name,
        seconds: (decision.at - EPOCH - this.#takeoverMs) / 1000,
      })),
    )
    return decisions.sort((one, other) => one.at - other.at)
  }
}

function sumOf<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0)
}
