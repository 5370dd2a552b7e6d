import { messageOf } from '../../overlay/errors.ts'
import { requestOf } from '../../src/client/query-options.ts'
import type { ResultReader } from '../../src/client/result-reader.ts'
import { cellAt } from '../../src/data/column.ts'
import type { Roaming } from '../../src/peer/queries/roaming.ts'
import type { Oracle, Origin, Result } from '../check/oracle.ts'
import { SqlOracle } from '../check/sql-oracle.ts'
import { type Delivered, judge, type Verdict } from '../check/verdict.ts'
import type { QuerySpec, Workload } from '../scenarios/scenario.ts'
import type { SimulatedPeer, Simulation } from '../simulation.ts'

/** A client that runs one query over all that its streams ever hold, and checks what it gets. */
export class Subscriber implements Delivered {
  readonly spec: QuerySpec
  readonly exact: Result[] = []
  readonly marked: Result[] = []
  toldOfMissing = false
  cutShort = false
  state: 'waiting' | 'starting' | 'running' | 'over' = 'waiting'
  /** As its owner has it. */
  query?: Roaming
  /** Why it ended before its sources did, when nobody meant it to. */
  failure?: string
  readonly #oracle: Oracle
  readonly #oracleOfSurvivors?: Oracle
  readonly #doomed: ReadonlySet<string>
  #reader?: ResultReader

  constructor(spec: QuerySpec, { sources, events }: Workload) {
    const newOracle = (): Oracle => spec.oracle?.() ?? new SqlOracle(spec.sql, sources)
    this.spec = spec
    this.#doomed = new Set(events.flatMap(event => (event.type === 'kill' ? event.peer : [])))
    this.#oracle = newOracle()
    if (sources.some(({ peer }) => this.#doomed.has(peer))) this.#oracleOfSurvivors = newOracle()
  }

  get verdict(): Verdict {
    return judge(this, { results: this.#oracle.answer(), ofSurvivors: this.#oracleOfSurvivors?.answer() })
  }

  see(rows: readonly object[], origin: Origin): void {
    this.#oracle.see(rows, origin)
    if (!this.#doomed.has(origin.peer)) this.#oracleOfSurvivors?.see(rows, origin)
  }

  async run(sim: Simulation): Promise<void> {
    const owner = sim.peers.get(this.spec.client) as SimulatedPeer
    const { session } = sim.session(owner)
    this.state = 'starting'
    try {
      this.#reader = session.query(requestOf(this.spec.sql, { from: 'start', until: 'end' }))
      await this.#gather(this.#reader, owner)
    } catch (error) {
      if (!this.cutShort) this.failure = messageOf(error)
    }
    this.state = 'over'
    session.close()
  }

  cancel(): void {
    this.cutShort = true
    this.#reader?.close()
  }

  async #gather(reader: ResultReader, { peer }: SimulatedPeer): Promise<void> {
    const { id, schema } = await reader.started()
    this.query = peer.queries.find(id)?.roaming
    this.state = 'running'
    const names = [...new Set([...(this.#oracle.columns ?? []), ...schema.map(({ name }) => name)])]
    for await (const { batch, missing } of reader) {
      const columns = names.map(name => batch.columns.get(name))
      const results = missing?.length ? this.marked : this.exact
      this.toldOfMissing ||= results === this.marked
      for (let row = 0; row < batch.length; row++) results.push(columns.map(column => cellAt(column, row)))
    }
  }
}
