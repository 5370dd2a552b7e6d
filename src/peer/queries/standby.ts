import type { PeerId } from '../../../overlay/ports.ts'
import type { Shunning } from '../../../overlay/shunning.ts'
import { Deferred } from '../../../overlay/timing.ts'
import { standInsFor } from '../../availability/stand-ins.ts'
import { Cursor } from '../../engine/index.ts'
import type { Placement, StagePlacement } from '../../placement/placement.ts'
import type { Services } from '../services.ts'
import type { Recovery } from './recovery.ts'
import type { Results } from './results.ts'
import { type Charter, Team } from './team.ts'

const RETRY_MS = 1000

export interface StandbyOptions {
  readonly services: Services
  readonly charter: Charter
  readonly recovery: Recovery
  readonly results: Results
  readonly shunning: Shunning
  shuns(peer: PeerId): boolean
  placement(): Placement
}

/** Keeps a second team of a query's operators running on a peer that has none of the first. */
export class Standby {
  readonly #options: StandbyOptions
  readonly #retry: Deferred
  #held?: { readonly peer: PeerId; team?: Team; isReady: boolean }

  constructor(options: StandbyOptions) {
    this.#options = options
    this.#retry = new Deferred(options.charter.mesh.clock, () => this.tend())
  }

  /** Where it runs, once it does. */
  get peer(): PeerId | undefined {
    return this.#held?.isReady ? this.#held.peer : undefined
  }

  /** To be called when the first team has started or moved. */
  tend(): void {
    const { services, shuns, placement } = this.#options
    const hosts = placement().stages.map(({ peer }) => peer)
    const fit = standInsFor(hosts, services.mesh, services.membership, shuns)
    if (this.#held !== undefined && fit.includes(this.#held.peer)) return
    this.stop()
    if (fit.length > 0) void this.#raise(fit[0])
    else this.#retry.request(RETRY_MS)
  }

  rearrange(index: number, replicas: StagePlacement['replicas']): void {
    this.#held?.team?.rearrange(index, replicas)
  }

  /** Gives its team up to take charge, if that is ready. The results then come from there. */
  promote(): { team: Team; peer: PeerId } | undefined {
    const { team, peer, isReady } = this.#held ?? {}
    if (!isReady || team === undefined || peer === undefined) return undefined
    this.#held = undefined
    this.#options.results.promoteShadow()
    team.promote()
    return { team, peer }
  }

  stop(): void {
    this.#retry.cancel()
    this.#held?.team?.close()
    this.#held = undefined
    this.#options.results.shadow(undefined)
  }

  async #raise(peer: PeerId): Promise<void> {
    const { charter, recovery, results, shunning, placement } = this.#options
    const held: { peer: PeerId; team?: Team; isReady: boolean } = { peer, isReady: false }
    const replace = (): void => {
      shunning.add(peer)
      this.stop()
      this.#retry.request(RETRY_MS)
    }
    this.#held = held
    const outset = await recovery.after(Cursor.at(results.cursor.snapshot()), undefined, () => this.#held === held)
    if (this.#held !== held) return
    held.team = new Team(charter, outset, false, {
      news() {},
      chain() {},
      stalled() {},
      evicted: replace,
      lost: replace,
    })
    const output = await held.team.raise(placement().stages.map(({ replicas }) => ({ peer, replicas })))
    if (output === undefined) return
    results.shadow(output)
    held.isReady = true
  }
}
