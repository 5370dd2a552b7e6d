import { messageOf } from '../../overlay/errors.ts'
import type { Clock } from '../../overlay/ports.ts'
import type { ParameterValues } from '../../src/client/parameters.ts'
import { parametersOf } from '../../src/client/parameters.ts'
import { requestOf } from '../../src/client/query-options.ts'
import type { ResultReader } from '../../src/client/result-reader.ts'
import type { Session } from '../../src/client/session.ts'
import { type Cell, cellAt } from '../../src/data/column.ts'
import type { Report } from '../../src/data/frame.ts'
import { ERROR_COLUMN, OP_COLUMN, SAMPLED_COLUMN, type Schema } from '../../src/data/schema.ts'
import { ENDED_WITHOUT } from '../../src/peer/operators/inputs.ts'
import type { Roaming } from '../../src/peer/queries/roaming.ts'
import type { Decision } from '../../src/placement/movable.ts'
import { SET } from '../../src/protocol/listings.ts'
import type { QueryRequest } from '../../src/protocol/query.ts'
import type { Parameter } from '../../src/sql/parameters.ts'
import type { Ledger, Logged } from '../check/ledger.ts'
import type { Oracle, Origin, Result } from '../check/oracle.ts'
import { judgeShedding } from '../check/shed-oracle.ts'
import type { Marks, Told } from '../check/shed-verdict.ts'
import { planFor, SqlOracle } from '../check/sql-oracle.ts'
import { type Delivered, judge, type Span, type Verdict } from '../check/verdict.ts'
import type { QuerySpec, Workload } from '../scenarios/scenario.ts'
import type { SimulatedPeer, Simulation } from '../simulation.ts'
import type { Producer } from './producer.ts'
import { Stopwatch } from './stopwatch.ts'

interface Surroundings {
  readonly sim: Simulation
  readonly producers: readonly Producer[]
  readonly ledger?: Ledger
}

/** A client that runs one query over all that its streams ever hold, and checks what it gets. */
export class Subscriber implements Delivered, Told {
  readonly spec: QuerySpec
  readonly request: QueryRequest
  readonly exact: Result[] = []
  readonly marked: Result[] = []
  readonly markedSpans: Span[] = []
  readonly marks = new Map<Result, Marks>()
  readonly leftOut: Span[] = []
  lastToldAt = Number.NEGATIVE_INFINITY
  lastMarkedAt = Number.NEGATIVE_INFINITY
  cutShort = false
  state: 'waiting' | 'starting' | 'running' | 'over' = 'waiting'
  /** Why it ended before its sources did, or what it was told that it should not have been. */
  failure?: string
  id = ''
  /** It runs if the service is being measured. */
  stopwatch?: Stopwatch
  readonly #oracle: Oracle
  readonly #oracleOfSurvivors?: Oracle
  readonly #doomed: ReadonlySet<string>
  /** What its earlier owners did with it. */
  readonly #earlier = { moves: 0, decisions: [] as Decision[] }
  /** The changes of parameters that a client was told are made. */
  readonly #promised: Parameter[] = []
  #latest?: Roaming
  #find = (): Roaming | undefined => undefined
  #reader?: ResultReader
  #revises = false

  constructor(spec: QuerySpec, { sources, events }: Workload) {
    const request = requestOf(spec.sql, spec)
    const newOracle = (): Oracle =>
      (request.qos?.shed ? undefined : spec.oracle?.()) ?? new SqlOracle(spec.plainSql ?? spec.sql, sources, request)
    const lastEvents = new Map(
      events.flatMap(event =>
        ['kill', 'tear', 'restart'].includes(event.type) && 'peer' in event ? [[event.peer, event.type]] : [],
      ),
    )
    this.spec = spec
    this.request = request
    this.#doomed = new Set([...lastEvents].flatMap(([peer, type]) => (type !== 'restart' && peer) || []))
    this.#oracle = newOracle()
    if (sources.some(({ peer }) => this.#doomed.has(peer))) this.#oracleOfSurvivors = newOracle()
  }

  /** As its owner has it, while it has one. */
  get query(): Roaming | undefined {
    const query = this.#find()
    if (query === undefined || query === this.#latest) return query
    this.#earlier.moves += this.#latest?.journal.moves ?? 0
    this.#earlier.decisions.push(...(this.#latest?.journal.decisions ?? []))
    this.#latest = query
    return query
  }

  get decisions(): Decision[] {
    const latest = this.query ?? this.#latest
    return [...this.#earlier.decisions, ...(latest?.journal.decisions ?? [])]
  }

  get moves(): number {
    const latest = this.query ?? this.#latest
    return this.#earlier.moves + (latest?.journal.moves ?? 0)
  }

  /** `entries` are those of the sources' logs, which a query that may shed is judged by. */
  verdict(entries: readonly Logged[] = []): Verdict {
    const oracle = this.#oracle
    // It ended before some of its rows came, and any of those could have revised any result.
    if (this.#revises && (this.cutShort || this.markedSpans.length > 0))
      return { unexpected: [], repeated: [], lost: [] }
    const parameters = this.#parameters
    const results = oracle.answer(parameters)
    const whole = { results, ofSurvivors: this.#oracleOfSurvivors?.answer(parameters), timeOf: oracle.timeOf }
    const shedding = this.request.qos?.shed
    if (shedding === undefined || !(oracle instanceof SqlOracle)) return judge(this, whole)
    return judgeShedding(this, oracle, whole, { query: this.id, shedding, parameters, entries, doomed: this.#doomed })
  }

  /** A change that got no answer may have been made or not, which only the query can tell. One that did must hold. */
  get #parameters(): Parameter[] | undefined {
    const held = this.#latest?.deployment.recovery.ticket.request.parameters
    const forgotten = this.#promised.filter(({ name, from }) => !held?.some(it => it.name === name && it.from === from))
    return held && [...held, ...forgotten].sort((one, other) => (one.from ?? 0) - (other.from ?? 0))
  }

  see(rows: readonly object[], origin: Origin): void {
    this.#oracle.see(rows, origin)
    if (!this.#doomed.has(origin.peer)) this.#oracleOfSurvivors?.see(rows, origin)
  }

  async run({ sim, producers, ledger }: Surroundings): Promise<void> {
    const { sql, plainSql = sql, client, wait, published } = this.spec
    const sources = producers.map(({ spec }) => spec)
    this.stopwatch = ledger && new Stopwatch(planFor(plainSql, sources, this.request).root, producers)
    const { session } = sim.session(sim.peers.get(client) as SimulatedPeer)
    const history = { from: 'start', until: 'end', wait }
    const name = published && this.spec.name.replace(/\W/g, '_')
    this.state = 'starting'
    try {
      const reader = session.query(requestOf(sql, { ...this.spec, ...history, name, detach: published === 'detached' }))
      this.#reader = reader
      const { id, schema } = await reader.started()
      this.id = id
      this.#find = () => {
        const { machine, peer } = sim.peers.get(reader.owner) as SimulatedPeer
        return machine.alive ? peer.queries.find(id)?.roaming : undefined
      }
      if (published === 'detached') {
        reader.close()
        this.#reader = session.query(
          requestOf(`SELECT ${schema.map(column => `"${column.name}"`).join(', ')} FROM ${name}`, history),
        )
        await this.#reader.started()
      }
      this.state = 'running'
      await this.#gather(this.#reader, schema, session.clock)
    } catch (error) {
      if (!this.cutShort) this.failure = messageOf(error)
    }
    this.state = 'over'
    session.close()
  }

  async set(session: Session, params: ParameterValues): Promise<void> {
    const values = parametersOf(params)
    const from = await session.ask(SET, { query: this.id, values }).finally(() => session.close())
    this.#promised.push(...values.map(value => ({ ...value, from })))
  }

  cancel(): void {
    this.cutShort = true
    this.#reader?.close()
  }

  #retract(results: Result[], result: Result): void {
    const index = results.findLastIndex(held => held.every((cell, i) => Object.is(cell, result[i])))
    if (index >= 0) results.splice(index, 1)
    else this.failure ??= `it was told to retract ${result.join(', ')}, which it did not have`
  }

  #mark(result: Result, sampled: number, error: Cell): void {
    this.marks.set(result, { sampled, error: JSON.parse(String(error ?? '{}')) })
    if (!this.request.qos?.shed) this.failure ??= 'it was sampled, though it forbids shedding'
  }

  #hearOfShedding({ span, message }: Report, now: number): void {
    if (span === undefined) this.lastToldAt = now
    else this.leftOut.push(span)
    if (!this.request.qos?.shed) this.failure ??= `it forbids shedding, yet was told: ${message}`
  }

  async #gather(reader: ResultReader, schema: Schema, clock: Clock): Promise<void> {
    const revises = schema.at(-1)?.name === OP_COLUMN
    this.#revises = revises
    const selected = schema.flatMap(({ name, isMark }) => (isMark ? [] : name))
    const names = [...new Set([...(this.#oracle.columns ?? []), ...selected])].filter(
      name => !revises || name !== OP_COLUMN,
    )
    let hasPartlyEnded = false
    let reached = Number.NEGATIVE_INFINITY
    for await (const frame of reader) {
      const { batch, missing, watermark, state, reports = [] } = frame
      this.stopwatch?.arrived(frame, clock.now())
      for (const report of reports) if (report.kind === 'shed') this.#hearOfShedding(report, clock.now())
      const columns = names.map(name => batch.columns.get(name))
      const results = missing?.length ? this.marked : this.exact
      for (let row = 0; row < batch.length; row++) {
        const result = columns.map(column => cellAt(column, row))
        if (revises && cellAt(batch.columns.get(OP_COLUMN), row) === 'retract') this.#retract(results, result)
        else results.push(result)
        const sampled = names.includes(SAMPLED_COLUMN) ? null : cellAt(batch.columns.get(SAMPLED_COLUMN), row)
        if (sampled !== null) this.#mark(result, Number(sampled), cellAt(batch.columns.get(ERROR_COLUMN), row))
      }
      // Revisions must make up for whatever a source held when it was away, unless the query ends without it.
      if (revises && state === 'ended' && !missing?.length) this.markedSpans.length = 0
      hasPartlyEnded ||= reports.some(({ message }) => message.startsWith(ENDED_WITHOUT))
      if (results === this.marked) {
        this.markedSpans.push([
          reached,
          state === 'ended' ? Number.POSITIVE_INFINITY : Math.max(watermark, ...batch.times),
        ])
        // What has ended cannot heal, as long as the client is told so.
        if (!hasPartlyEnded) this.lastMarkedAt = clock.now()
      }
      reached = Math.max(reached, watermark)
      const complaint = reports.find(({ kind }) => kind === 'lost' || (kind === 'late' && !revises))
      // With patience enough, it must not be able to tell that anything has failed.
      if (complaint && this.spec.wait === 'forever' && this.#doomed.size === 0)
        this.failure ??= `it was told: ${complaint.message}`
    }
  }
}
