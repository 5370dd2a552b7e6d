import { messageOf } from '../../../overlay/errors.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { Reader } from '../footprint.ts'
import { isBounded, Latencies } from '../latency.ts'
import { isAllowed, type Movable } from '../movable.ts'
import type { Placement } from '../placement.ts'
import type { Scout } from '../scout.ts'
import { treesOf, withHosts } from '../sketch.ts'
import type { Explorer } from '../trees/explore.ts'
import { hostsIn, type Placed, type TreeOperator } from '../trees/tree.ts'
import { plansFor } from './k-ahead.ts'

const LOOK_AHEAD = 3
const REFRESH_MS = 60_000
/** While a bound stays broken, the pause between searches doubles from this up to the usual. */
const RETRY_MS_MIN = 2000
/** A bound must hold this long for its next breach to be news, or a latency that hovers about it would warn without end. */
const CALM_MS = 60_000
const LEASE_TRIES = 3
/** A plan that cannot meet a bound is still worth a move if it takes no more than this share of the time. */
const NEARER_SHARE = 0.8

export interface Judge {
  scoutOf(query: Movable): Scout
  /** The fall in the objective that each of these would bring. */
  gains(query: Movable, placements: readonly Placement[]): number[]
  /** A placement of all its stages that keeps its bound, with nothing borrowed. */
  alone(query: Movable): Promise<Placement | undefined>
}

interface Kept {
  /** Each gives the hosts of some stages. */
  plans: ReadonlyMap<string, PeerId>[]
  isPlanning: boolean
  isMending: boolean
  /** Since its bound was last met. */
  failures: number
  retryAtMs: number
  /** When it was last seen to be broken. */
  brokenAtMs: number
}

/** Keeps the latency bounds of one peer's queries: stores plans for each, and applies one when a bound breaks. */
export class Keeper {
  /** Without them, it plans only once a bound is broken. */
  storesPlans = true
  readonly #explorer: Explorer
  readonly #judge: Judge
  readonly #kept = new WeakMap<Movable, Kept>()

  constructor(explorer: Explorer, judge: Judge) {
    this.#explorer = explorer
    this.#judge = judge
  }

  /** To be called now and then, and whenever there is news of the query or of a link. */
  check(query: Movable): void {
    if (!isBounded(query) || !query.running) return
    const { mesh } = this.#explorer
    const kept = this.#kept.get(query) ?? {
      plans: [],
      isPlanning: false,
      isMending: false,
      failures: 0,
      retryAtMs: 0,
      brokenAtMs: 0,
    }
    const fail = (error: unknown): void =>
      mesh.logger.info({ query: query.id, cause: messageOf(error) }, 'a change was not made')
    this.#kept.set(query, kept)
    if (kept.isMending || query.busy) return
    const nowMs = mesh.clock.elapsedMs()
    if (this.#latencies(query, query.placement).broken.length > 0) {
      kept.brokenAtMs = nowMs
      return void this.#mend(query, kept).catch(fail)
    }
    kept.failures = 0
    kept.retryAtMs = 0
    if (nowMs - kept.brokenAtMs >= CALM_MS) query.tellSlow(undefined)
    const isOld = nowMs - this.#judge.scoutOf(query).searchedAtMs > REFRESH_MS
    if (this.storesPlans && isOld && !kept.isPlanning) this.#plan(query, kept, REFRESH_MS).catch(fail)
  }

  async #mend(query: Movable, kept: Kept): Promise<void> {
    const { clock } = this.#explorer.mesh
    if (clock.elapsedMs() < kept.retryAtMs) return
    kept.isMending = true
    try {
      if (await this.#apply(query, kept, 'a stored plan')) return
      await this.#plan(query, kept, 0)
      if (await this.#apply(query, kept, 'a new plan')) return
      kept.retryAtMs = clock.elapsedMs() + Math.min(REFRESH_MS, RETRY_MS_MIN * 2 ** kept.failures++)
      await this.#makeDo(query, kept)
    } finally {
      kept.isMending = false
    }
  }

  async #plan(query: Movable, kept: Kept, freshMs: number): Promise<void> {
    const scout = this.#judge.scoutOf(query)
    kept.isPlanning = true
    await scout.search(query.placement, freshMs).finally(() => (kept.isPlanning = false))
    const { placement, pins, finalIds } = query
    const plansWith = (root: TreeOperator<PeerId>, readers: readonly Reader[]): Placed<PeerId>[] =>
      plansFor(root, {
        k: LOOK_AHEAD,
        delayMs: scout.delayMs,
        spareAt: peer => scout.spareAt(peer, placement),
        candidatesFor: ({ id }) => [pins.get(finalIds[Number(id)]) ?? scout.candidates].flat(),
        demandsOn: ({ id }) =>
          readers.flatMap(({ stage, peer, budgetMs }) =>
            stage === Number(id) ? { site: peer, boundMs: budgetMs } : [],
          ),
      })
    // Where no plan serves all, its own client comes first. The others can run the operator for themselves.
    const own = query.readers.filter(({ isClient }) => isClient)
    kept.plans = treesOf(query, placement, scout.delayMs).roots.flatMap(root => {
      const plans = plansWith(root, query.readers)
      return (plans.length > 0 ? plans : plansWith(root, own)).map(hostsIn)
    })
  }

  /** Resolves to whether its bounds are now met, or soon will be. */
  async #apply(query: Movable, kept: Kept, what: string): Promise<boolean> {
    for (let tries = 0; tries < LEASE_TRIES; tries++) {
      const latencies = this.#latencies(query, query.placement)
      const [reader] = latencies.broken
      if (reader === undefined || query.busy || !query.running) return true
      const [from, plan] = [query.placement, this.#choose(query, kept)]
      const outcome = query.borrows ? await query.lease(plan, true) : 'parallel'
      if (outcome === 'redundant') return true
      // A conflict that has taught it nothing new would only come again.
      if (outcome === 'conflict' && query.placement === from) return false
      if (outcome === 'conflict' || query.placement !== from) continue
      if (plan === undefined) return false
      const took = `${Math.round(latencies.at(reader))} ms against a bound of ${Math.round(reader.budgetMs)}`
      await query.arrange(plan, `applied ${what}, since a path took ${took}`)
      return true
    }
    return false
  }

  /** Of the stored plans that break fewer bounds as the links are now, the one with most room, and then the cheapest. */
  #choose(query: Movable, { plans }: Kept): Placement | undefined {
    const harmOf = ({ broken }: Latencies): number =>
      broken.reduce((total, { isClient }) => total + (isClient ? query.readers.length : 1), 0)
    const harm = harmOf(this.#latencies(query, query.placement))
    const { delayMs } = this.#judge.scoutOf(query)
    const options = plans
      .map(hosts => withHosts(query.placement, hosts))
      .filter(placement => isAllowed(query, query.placement, placement))
      .map(placement => ({ placement, latencies: new Latencies(query, placement, delayMs) }))
      .map(({ placement, latencies }) => ({ placement, harm: harmOf(latencies), strain: latencies.strain }))
      .filter(option => option.harm < harm)
    const gains = this.#judge.gains(
      query,
      options.map(({ placement }) => placement),
    )
    const ranked = options.map((option, i) => ({ ...option, gain: gains[i] }))
    return ranked.sort((a, b) => a.harm - b.harm || a.strain - b.strain || b.gain - a.gain).at(0)?.placement
  }

  /** No plan mends it. For another query's bound, that query takes it from here. */
  async #makeDo(query: Movable, kept: Kept): Promise<void> {
    const client = (): Reader | undefined =>
      this.#latencies(query, query.placement).broken.find(({ isClient }) => isClient)
    const alone = query.borrows && client() ? await this.#judge.alone(query) : undefined
    const reader = client()
    if (reader === undefined || query.busy || !query.running) return
    if (alone !== undefined && query.borrows) {
      kept.retryAtMs = 0
      return query.goAlone(alone)
    }
    const latencyMs = this.#latencies(query, query.placement).at(reader)
    const scout = this.#judge.scoutOf(query)
    const fastest = scout.best(query.placement) ?? query.placement
    const fastestMs = new Latencies(query, fastest, scout.delayMs).at(reader)
    const isNearer = fastestMs < NEARER_SHARE * latencyMs && isAllowed(query, query.placement, fastest)
    const takes = `results take ${Math.round(isNearer ? fastestMs : latencyMs)} ms on the network`
    query.tellSlow(`${takes}, and no placement that can be had meets the bound of ${reader.budgetMs} ms; they go on`)
    if (isNearer) await query.arrange(fastest, 'moved as near to its latency bound as it can get')
  }

  #latencies(query: Movable, placement: Placement): Latencies {
    // A link that is not known yet is no reason to move.
    return new Latencies(query, placement, (from, to) => this.#explorer.atlas.working(from, to) ?? 0)
  }
}
