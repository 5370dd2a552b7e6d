import { isPartitionable, isSplittable, KEY_BUCKETS, keyColumns, slicesFor } from '../../src/engine/index.ts'
import { readObjective } from '../../src/node/objectives.ts'
import type { Roaming } from '../../src/peer/queries/roaming.ts'
import { everyReplica, feedKey, OPERATION_KINDS, type Placement, type Replica } from '../../src/placement/placement.ts'
import { range, TestOverlay } from '../support/overlays.ts'
import type { Dice } from '../support/random-queries.ts'

export const COUNTS =
  "SELECT window_start, k, count(*) AS n, sum(v) AS v FROM TUMBLE(s, INTERVAL '2 seconds') GROUP BY ALL"

/** Peers on a line, at so many milliseconds from its start. */
export async function line(places: Record<string, number>, objective = 'network-usage', options = {}) {
  const at = Object.values(places)
  const network = { delayMs: (from, to) => 0.2 + Math.abs(at[from] - at[to]) }
  const text = objective.includes('=') ? objective : readObjective(objective)
  return TestOverlay.of(Object.keys(places), { network, objective: text, operations: OPERATION_KINDS, ...options })
}

/** A source that writes twice a second. Its rate and keys can be changed, and it knows what it has written. */
export async function steady(overlay: TestOverlay, peer: string, rowsPerSecond: number, stream = 's') {
  const { random } = overlay.sim
  const feed = { rowsPerSecond, rows: 0, key: () => `k${Math.floor(5 * random())}`, end: () => Promise.resolve() }
  const batch = () => {
    const count = Math.round((feed.rowsPerSecond / 2) * (0.7 + 0.6 * random()))
    feed.rows += count
    return range(count).map(() => ({ ts: overlay.now, k: feed.key(), v: Math.floor(1e6 * random()) }))
  }
  const source = await overlay.source(peer, stream, batch(), { lateness: 0 })
  const write = () => {
    void source.write(batch())
    timer = overlay.sim.time.at(overlay.sim.time.nowMs + 500, write)
  }
  let timer = overlay.sim.time.at(overlay.sim.time.nowMs + 500, write)
  feed.end = () => {
    timer.cancel()
    return overlay.finish(source.end())
  }
  return feed
}

export function queryAt(overlay: TestOverlay, owner: string, index = 0) {
  const query = overlay.peer(owner).peer.queries.all[index]
  return {
    query,
    final: () => query.placement.stages.at(-1).peer,
    replicas: () => query.placement.stages.flatMap(everyReplica),
    hosts: () =>
      [
        ...new Set(query.placement.stages.flatMap(stage => [stage, ...everyReplica(stage)]).map(({ peer }) => peer)),
      ].sort(),
  }
}

export const total = (rows, field = 'n') => rows.reduce((sum, row) => sum + row[field], 0)

export const ask = (overlay: TestOverlay, peer: string, call, request?) =>
  overlay.finish(overlay.sim.session(overlay.peer(peer)).session.ask(call, request))

/** The ids of all that run anywhere, leaving out deliveries to clients. */
export const operatorsIn = (overlay: TestOverlay): string[] =>
  overlay.sim.running.flatMap(({ peer }) => peer.census().operators.flatMap(({ id, output }) => (output ? id : [])))

/** Any placement that is valid, however silly. */
export function randomPlacement(dice: Dice, query: Roaming, sites: string[], peers: string[]): Placement {
  let serial = query.serial
  const stages = query.stages.map((stage, index) => {
    if (dice.oneIn(3)) return query.placement.stages[index]
    const replica = (more): Replica => ({
      id: `${query.finalIds[index]}.${serial++}`,
      peer: dice.pick(peers),
      feeds: [],
      replicas: [],
      ...more,
    })
    let replicas = range(stage.inputs.length)
      .filter(input => isSplittable(stage, input))
      .flatMap(input => sites.map(site => ({ input, feeds: [feedKey(input, site)] })))
      .flatMap(({ input, feeds }) => {
        if (dice.oneIn(3)) return []
        if (!isPartitionable(stage) || !dice.oneIn(3)) return [replica({ feeds })]
        const weights = range(KEY_BUCKETS).map(() => (dice.oneIn(20) ? 1000 : dice.below(3)))
        return slicesFor(2 + dice.below(2), dice.oneIn(2) ? keyColumns(stage, input) : [], weights).map(slice =>
          replica({ feeds, slice }),
        )
      })
    while (replicas.length > 1 && dice.oneIn(2))
      replicas = [...replicas.slice(2), replica({ replicas: replicas.slice(0, 2) })]
    return { peer: dice.oneIn(2) ? dice.pick(peers) : query.placement.stages[index].peer, replicas }
  })
  return { stages, attachments: [] }
}
