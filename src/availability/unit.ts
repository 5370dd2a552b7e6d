import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { Meter } from '../../overlay/meter.ts'
import type { PeerId } from '../../overlay/ports.ts'
import type { SnapshotScope } from '../engine/index.ts'
import type { Header, Standing } from './protocol.ts'
import { NOTICEABLE_MS, type UnitCosts } from './schedule.ts'
import { storeCheckpoint } from './transfer.ts'

/** A unit that costs little to replay is still checkpointed now and then, to stay well within retention. */
const AGE_MS = { first: 10_000, min: 60_000, max: 600_000 }
/** Between those bounds, a large checkpoint is taken as seldom as keeps its traffic to this. */
const IDLE_BYTES_PER_MS = 0.05
/** Encrypting and sending a checkpoint is not timed, and takes about as long as this makes it. */
const SENT_BYTES_PER_MS = 25_000
const CHAIN_LENGTH_MAX = 32
/** Changes may always come to this much before a new chain is begun. */
const CHANGES_BYTES_MIN = 64 << 10

export interface Capture {
  readonly state: Uint8Array
  readonly standing: Standing
  readonly tookMs: number
}

/** A running operator, as its checkpoints need it. */
export interface Checkpointed {
  /** Unique to this instance. */
  readonly key: string
  readonly owner: PeerId
  /** The labels that its backup must have. */
  readonly onlyOn?: readonly string[]
  /** The work that has gone into its state so far, wherever that was done. */
  readonly effortMs: Meter
  /** Resolves at its next pause between steps, or to nothing if it stops first. */
  capture(scope: SnapshotScope): Promise<Capture | undefined>
  beganChain(backup: PeerId, key: string, standing: Standing): void
}

interface Chain {
  readonly backup: PeerId
  readonly key: string
  readonly wholeBytes: number
  length: number
  changesBytes: number
}

/** An HA unit: one final operator with the replicas that feed it, whose positions are part of its state. */
export class Unit implements UnitCosts {
  backup: PeerId
  restoreMs = 0
  readonly #mesh: Mesh
  readonly #operator: Checkpointed
  readonly #captureMs: Record<SnapshotScope, number> = { whole: 0, changes: 0 }
  #chain?: Chain
  #chainsBegun = 0
  #savedEffortMs = 0
  #dueAtMs: number
  #isSaving = false
  /** Its operator has taken another snapshot, so that its changes no longer go on from the chain. */
  #isBroken = false

  constructor(mesh: Mesh, operator: Checkpointed, backup: PeerId) {
    this.backup = backup
    this.#mesh = mesh
    this.#operator = operator
    this.#dueAtMs = mesh.clock.elapsedMs() + AGE_MS.first
  }

  get owner(): PeerId {
    return this.#operator.owner
  }

  get onlyOn(): readonly string[] | undefined {
    return this.#operator.onlyOn
  }

  get load(): number {
    return this.#operator.effortMs.perSecond / 1000
  }

  get replayMs(): number {
    return this.#operator.effortMs.total - this.#savedEffortMs
  }

  get captureMs(): number {
    return this.#captureMs[this.#continued ? 'changes' : 'whole']
  }

  /** Loading groups costs about what saving them did. */
  get pasteMs(): number {
    return this.#continued ? this.captureMs : this.captureMs - this.restoreMs
  }

  get isDue(): boolean {
    const isOld = this.#mesh.clock.elapsedMs() >= this.#dueAtMs
    return !this.#isSaving && (isOld || this.replayMs - Math.max(0, this.pasteMs) > NOTICEABLE_MS)
  }

  /** For when something has happened that a replay might not repeat. */
  hasten(): void {
    this.#dueAtMs = 0
  }

  moveTo(backup: PeerId): void {
    this.backup = backup
    if (this.#chain !== undefined) this.hasten()
  }

  breakChain(): void {
    this.#isBroken = true
  }

  /** `captured` is told what the capture cost. Resolves to the backup if that one failed. */
  async save(captured: (tookMs: number) => void): Promise<PeerId | undefined> {
    const { backup } = this
    const continued = this.#continued
    const scope = continued ? 'changes' : 'whole'
    this.#isSaving = true
    this.#isBroken = false
    const capture = await this.#operator.capture(scope)
    if (capture === undefined) return undefined
    const { state, standing, tookMs } = capture
    const effortMs = this.#operator.effortMs.total
    this.#captureMs[scope] = tookMs
    this.#dueAtMs =
      this.#mesh.clock.elapsedMs() + Math.min(AGE_MS.max, Math.max(AGE_MS.min, state.length / IDLE_BYTES_PER_MS))
    captured(tookMs + state.length / SENT_BYTES_PER_MS)

    const key = continued?.key ?? `${this.#operator.key}-${this.#chainsBegun++}`
    const header: Header = { format: 1, key, index: continued?.length ?? 0, owner: this.#operator.owner, standing }
    const isVoid = continued !== undefined && this.#isBroken
    const isStored = !isVoid && (await storeCheckpoint(this.#mesh, backup, header, state))
    this.#isSaving = false
    if (!isStored) {
      this.breakChain()
      this.hasten()
      return isVoid ? undefined : backup
    }
    this.#savedEffortMs = effortMs
    this.restoreMs = tookMs + (continued ? this.restoreMs : 0)
    this.#chain = continued ?? { backup, key, length: 0, wholeBytes: state.length, changesBytes: 0 }
    this.#chain.length++
    if (continued) continued.changesBytes += state.length
    else this.#operator.beganChain(backup, key, standing)
    return undefined
  }

  /** The chain that the next checkpoint goes on, unless it should be a whole one. */
  get #continued(): Chain | undefined {
    const chain = this.#chain
    if (chain?.backup !== this.backup || this.#isBroken || chain.length >= CHAIN_LENGTH_MAX) return undefined
    return chain.changesBytes < Math.max(CHANGES_BYTES_MIN, chain.wholeBytes / 2) ? chain : undefined
  }
}
