import type { PeerId } from '../../../overlay/ports.ts'
import { retryDelayMs, sleep } from '../../../overlay/timing.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { type Candidate, type ChainRecord, Chains, type Consumers } from '../../availability/chains.ts'
import { Cursor, type CursorSnapshot, needsAllHistory, type Stage, splitIntoStages } from '../../engine/index.ts'
import type { QueryPlan } from '../../sql/index.ts'
import { sourcesIn } from '../catalog.ts'
import type { Job, OperatorState, Start } from '../operators/protocol.ts'
import type { Services } from '../services.ts'
import { reissueTicket } from './planning.ts'
import { firstState, jobsFor, type Restart } from './starting.ts'
import { planOf, type Ticket } from './ticket.ts'

/** How long a recovery waits for backups that it cannot do without: `--wait`, within these bounds. */
const BACKUP_WAIT_MS = { min: 60_000, max: 600_000 }

/** A query that has run before, under another owner or an earlier run of this one. */
export interface Resumption {
  readonly attempt: number
  readonly ageMs: number
  readonly cursor: CursorSnapshot
  readonly chains: readonly ChainRecord[]
}

/** Where a set of a query's operators starts. */
export interface Outset {
  readonly jobs: readonly Job[]
  /** The jobs leave out the windows up to here. */
  readonly after: number
  /** A checkpoint for each stage. Without them, all start from the sources' logs. */
  readonly line?: readonly Candidate[]
  /** It skips to the present. */
  readonly skips?: boolean
  /** `upstream` has the output of each input that is another stage. */
  stateOf(stage: number, upstream: (SourceAddress | null)[]): Pick<Start, 'revival'> & { state?: OperatorState }
}

export interface RecoveryListener {
  sitesOf: Restart['sitesOf']
  /** What a later owner would need has changed: its chains, and the ticket too if that is given. An amended one keeps its age. */
  keep(chains: readonly ChainRecord[], ticket?: Ticket, isAmended?: boolean): void
}

/** Finds where a query's operators can start from, at first and after any failure. */
export class Recovery {
  plan: QueryPlan
  readonly chains: Chains
  ticket: Ticket
  readonly #services: Services
  readonly #listener: RecoveryListener
  #issuedAtMs: number

  constructor(
    services: Services,
    ticket: Ticket,
    plan: QueryPlan,
    listener: RecoveryListener,
    resumption?: Resumption,
  ) {
    const { mesh } = services
    const nowMs = mesh.clock.elapsedMs()
    this.ticket = ticket
    this.plan = plan
    this.#services = services
    this.#listener = listener
    this.#issuedAtMs = nowMs - (resumption?.ageMs ?? 0)
    const consumers = consumersOf(splitIntoStages(this.plan.root, ticket.isShared))
    this.chains = new Chains(mesh, consumers, ticket.present, resumption?.chains ?? [], () =>
      listener.keep(this.chains.records),
    )
  }

  get isCheckpointed(): boolean {
    return ['checkpoint', 'standby'].includes(this.ticket.request.recovery)
  }

  get first(): Outset {
    return this.#fromLogs(this.ticket.present)
  }

  /** For a query whose first host failed it. It has skipped nothing, even with `--recovery none`. */
  get afresh(): Outset {
    return this.#fromLogs(this.ticket.present, new Cursor())
  }

  /** For a query whose results have come as far as the cursor. `lost` is a peer that need not be asked. */
  async after(cursor: Cursor, lost: PeerId | undefined, wanted: () => boolean): Promise<Outset> {
    if (this.ticket.request.recovery === 'none') return this.#fromPresent(cursor, wanted)
    const line = await this.#lineFor(cursor, lost, wanted)
    const after = this.#spentThrough(cursor)
    if (line === undefined) return this.#fromLogs(after, cursor)
    const stateOf: Outset['stateOf'] = (stage, upstream) => {
      const { chain, index } = line[stage]
      return { revival: { checkpoint: { peer: chain.peer, key: chain.key, index }, ageMs: this.#ageMs, upstream } }
    }
    return { jobs: jobsFor(this.ticket, this.plan, after, { cursor, ageMs: this.#ageMs }), after, line, stateOf }
  }

  /** Takes a ticket with other parameters, and gives the jobs of an outset as they are under that. */
  amend(ticket: Ticket, { jobs, after }: Outset): Job[] {
    this.ticket = ticket
    this.plan = planOf(ticket)
    this.#listener.keep(this.chains.records, ticket, true)
    return jobsFor(ticket, this.plan, after).map(({ stage }, index) => ({ ...jobs[index], stage }))
  }

  get #ageMs(): number {
    return this.#services.mesh.clock.elapsedMs() - this.#issuedAtMs
  }

  /** Backups that do not answer are waited for only if the logs cannot take their place. */
  async #lineFor(cursor: Cursor, lost: PeerId | undefined, wanted: () => boolean): Promise<Candidate[] | undefined> {
    const { clock, random } = this.#services.mesh
    const untilMs =
      clock.elapsedMs() + Math.min(BACKUP_WAIT_MS.max, Math.max(BACKUP_WAIT_MS.min, this.ticket.request.waitMs))
    for (let failures = 0; ; failures++) {
      const { line, isSure } = await this.chains.line(cursor, failures === 0 ? lost : undefined)
      if (line !== undefined || isSure || clock.elapsedMs() >= untilMs) return line
      if ((await this.#areLogsWhole(cursor)) || !wanted()) return undefined
      await sleep(clock, retryDelayMs(failures, random))
    }
  }

  /** Whether some site of each stream answers, and none that does has dropped rows that a replay needs. */
  async #areLogsWhole(cursor: Cursor): Promise<boolean> {
    const inputs = jobsFor(this.ticket, this.plan, this.#spentThrough(cursor)).flatMap(({ stage }) => stage.inputs)
    // Rows that pass straight through are read on from where the results stand.
    const fallback =
      inputs.length === 1 && !needsAllHistory(this.plan.root) ? cursor.watermark : Number.MIN_SAFE_INTEGER
    const isWhole = async (stream: string, since = Math.max(fallback, Number.MIN_SAFE_INTEGER)): Promise<boolean> => {
      const sites = await this.#services.catalog.sitesOf(stream)
      return sites.answers.length > 0 && sourcesIn(sites).every(({ droppedThrough }) => droppedThrough < since)
    }
    const wholes = await Promise.all(inputs.map(input => !('stream' in input) || isWhole(input.stream, input.since)))
    return !wholes.includes(false)
  }

  async #fromPresent(cursor: Cursor, wanted: () => boolean): Promise<Outset> {
    const ticket = await reissueTicket(this.#services, this.ticket)
    const sites = ticket.survey.flatMap(([, { answers, unreachable }]) => [
      ...answers.map(({ answer }) => answer),
      ...unreachable,
    ])
    const lacks = needsAllHistory(this.plan.root) ? [...new Set(sites.map(({ name }) => name))] : []
    if (wanted()) {
      this.ticket = { ...ticket, lacks, present: Math.max(ticket.present, this.#spentThrough(cursor)) }
      this.#issuedAtMs = this.#services.mesh.clock.elapsedMs()
      this.#listener.keep([], this.ticket)
    }
    return { ...this.first, skips: true }
  }

  #fromLogs(after: number, cursor?: Cursor): Outset {
    const { ticket } = this
    const jobs = jobsFor(ticket, this.plan, after, cursor && { cursor, ageMs: this.#ageMs })
    const restart = cursor && { ageMs: this.#ageMs, sitesOf: this.#listener.sitesOf }
    return {
      jobs,
      after,
      stateOf: (stage, upstream) => ({ state: firstState(jobs[stage], stage, ticket, upstream, restart) }),
    }
  }

  #spentThrough({ watermark }: Cursor): number {
    const { present } = this.ticket
    return needsAllHistory(this.plan.root) ? present : Math.max(present, watermark)
  }
}

export function consumersOf(stages: readonly Stage[]): Consumers {
  return stages.map((_, producer) => {
    const inputOf = ({ inputs }: Stage): number =>
      inputs.findIndex(input => 'stage' in input && input.stage === producer)
    const stage = stages.findIndex(each => inputOf(each) >= 0)
    return stage < 0 ? undefined : { stage, input: inputOf(stages[stage]) }
  })
}
