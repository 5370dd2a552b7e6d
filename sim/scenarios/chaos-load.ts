// The overload in `chaos`: queries that shed, and the bursts, slow peers and thin links that make them.

import type { Random } from '../../overlay/ports.ts'
import { below, pick, seededRandom } from '../random.ts'
import { SHEDDING } from './chaos-queries.ts'
import { numbered, type PeerSpec, type QuerySpec, type TimedEvent } from './scenario.ts'

/** Overload makes a run take over half as long again, so some seeds go without. */
const SEEDS_SHARE = 2 / 3
const SPELL_MS = { min: 6000, max: 16_000 }
const BURST_TIMES = 3
/** Enough for two or three operators to fill a processor, and for as many feeds to fill a link. */
const SLOWDOWNS = { cpu: [15, 25, 40], uplink: [2500, 5000] }
const CAPACITIES = [undefined, undefined, undefined, { cpu: 0.25 }, { uplinkBytes: 10_000 }]

interface Load {
  readonly queries: readonly QuerySpec[]
  readonly events: readonly TimedEvent[]
  /** By peer. */
  readonly capacities: readonly PeerSpec['capacity'][]
}

export function randomLoad(seed: number, peers: readonly string[], queryCount: number, withinMs: number): Load {
  // A sequence of its own, so that a seed's other queries and faults do not depend on it.
  const random = seededRandom(seed + 2 ** 40)
  if (random() >= SEEDS_SHARE) return { queries: [], events: [], capacities: [] }
  const queries = numbered('shedder', queryCount).map(name => sheddingQuery(random, name, peers))
  const moves = queries.map(
    ({ name: query }): TimedEvent => ({
      type: 'move',
      query,
      peer: pick(random, peers),
      atMs: below(random, withinMs),
    }),
  )
  const capacities = peers.map(() => pick(random, CAPACITIES))
  return { queries, events: [...moves, ...overloads(random, peers, withinMs)], capacities }
}

function sheddingQuery(random: Random, name: string, peers: readonly string[]): QuerySpec {
  const { sql, ways, waitsForAll } = pick(random, SHEDDING)
  return {
    name,
    sql,
    client: pick(random, peers),
    shed: pick(random, ways),
    priority: pick(random, [1, 1, 3]),
    deadline: pick(random, ['1s', '4s']),
    wait: waitsForAll ? 'forever' : pick(random, ['forever', 'forever', '2s']),
    recovery: pick(random, ['checkpoint', 'checkpoint', 'upstream', 'standby']),
    published: pick(random, [undefined, undefined, undefined, 'attached'] as const),
  }
}

/** Slowness comes to several peers at once, so that a move seldom gets away from it. */
function overloads(random: Random, peers: readonly string[], withinMs: number): TimedEvent[] {
  const spell = (): { atMs: number; forMs: number } => ({
    atMs: below(random, withinMs - SPELL_MS.min),
    forMs: SPELL_MS.min + below(random, SPELL_MS.max - SPELL_MS.min),
  })
  const slow = (part: 'cpu' | 'uplink', share: number, { atMs, forMs }: ReturnType<typeof spell>): TimedEvent[] =>
    peers
      .filter(() => random() < share)
      .flatMap((peer): TimedEvent[] => [
        { type: 'slow', peer, part, atMs, times: pick(random, SLOWDOWNS[part]) },
        { type: 'slow', peer, part, atMs: atMs + forMs, times: 1 },
      ])
  const burst = spell()
  return [
    { type: 'burst', stream: 's', times: BURST_TIMES, ...burst },
    ...slow('cpu', 0.75, burst),
    ...slow('cpu', 0.5, spell()),
    ...slow('uplink', 0.4, spell()),
  ]
}
