// A few sites and queries, and everything that can go wrong with them.

import type { Random } from '../../overlay/ports.ts'
import type { Schema } from '../../src/data/schema.ts'
import { below, pick, seededRandom } from '../random.ts'
import { FUNCTIONS } from './chaos-functions.ts'
import { randomLoad } from './chaos-load.ts'
import { CUSTOM, FAR_REACHING, NEARBY, OTHERS, RELATIVES, REVISING, TEAMS, TUNABLE, WINDOWED } from './chaos-queries.ts'
import {
  type Fault,
  numbered,
  type QuerySpec,
  type Scale,
  type SourceSpec,
  type TimedEvent,
  type Workload,
} from './scenario.ts'

const FAULTS_MS = 50_000
const OUTAGE_MS = { min: 1500, max: 12_000 }
/** For outages to end, for waits to run out and for windows that they touched to close. */
const HEALING_MS = 30_000
const DURATION_MS = FAULTS_MS + OUTAGE_MS.max + HEALING_MS
const EVENTS_PER_PEER = 3
/** So slow that replaying a few seconds is worth a checkpoint. */
const WORK_PER_SECOND = 50_000
const SKEW_MS_MAX = 3_600_000
/** Any network keeps this bound, until one of its links is made slow. */
const MAX_LATENCY_MS = 300
const SLOW_LINK_MS = 320
const SLOW_SPELLS = 3
const SETS_PER_QUERY = 4
const LATE = { share: 0.05, msMax: 15_000 }

const SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'k', type: 'VARCHAR' },
  { name: 'v', type: 'BIGINT' },
]

export function chaos({ seed, peers = 6, queries = 4, rowsPerSecond = 12 }: Scale): Workload {
  const random = seededRandom(seed)
  const names = numbered('site', peers)
  const own = numbered('query', queries).map(name => randomQuery(random, name, names))
  const faults = randomEvents(random, names, own)
  const twins = numbered('twin', Math.ceil(0.75 * queries)).map(name =>
    akinTo(random, randomQuery(random, name, names), pick(random, own)),
  )
  const specs = [...own, ...twins].map(spec => ({
    ...spec,
    ...needsOf(spec.sql),
    maxLatency: random() < 0.5 ? MAX_LATENCY_MS : undefined,
  }))
  const load = randomLoad(seed, names, Math.ceil(queries / 2), FAULTS_MS)
  return {
    name: 'chaos',
    description: `${peers} peers run ${specs.length + load.queries.length} queries (some shared, some with latency bounds) through ${FAULTS_MS / 1000} seconds of faults, ${load.events.length > 0 ? 'overload, ' : ''}slow links and forced moves. Then all must catch up and settle.`,
    peers: names.map((name, i) => ({
      name,
      labels: { zone: `zone-${i % 3}` },
      workPerSecond: WORK_PER_SECOND,
      capacity: load.capacities.at(i),
      functions: i % 3 === 2 ? [] : FUNCTIONS,
    })),
    sources: names
      .slice(0, Math.ceil(peers / 2))
      .flatMap(peer => [
        sourceAt(peer, 's', rowsPerSecond, 0),
        ...(specs.some(({ sql }) => REVISING.includes(sql))
          ? [sourceAt(peer, 'late', rowsPerSecond / 3, LATE.share)]
          : []),
      ]),
    queries: [...specs, ...load.queries],
    events: [
      ...faults,
      ...slowLinks(random, names),
      ...leaving(random, specs),
      ...tuning(random, names, specs),
      ...load.events,
    ].sort((a, b) => a.atMs - b.atMs),
    durationMs: DURATION_MS,
    calmFromMs: DURATION_MS,
    fanOut: 2,
  }
}

function sourceAt(peer: string, stream: string, rowsPerSecond: number, lateShare: number): SourceSpec {
  const row: SourceSpec['row'] = (random, now) => ({
    ts: now - (random() < lateShare ? below(random, LATE.msMax) : 0),
    k: `k${below(random, 6)}`,
    v: below(random, 1000),
  })
  return { stream, peer, rowsPerSecond, schema: SCHEMA, row }
}

function randomQuery(random: Random, name: string, peers: readonly string[]): QuerySpec {
  const kind = pick(random, [
    WINDOWED,
    WINDOWED,
    WINDOWED,
    OTHERS,
    OTHERS,
    NEARBY,
    NEARBY,
    NEARBY,
    FAR_REACHING,
    REVISING,
    TUNABLE,
    [...CUSTOM.keys()],
  ])
  const sql = pick(random, kind)
  const published = pick(random, [undefined, undefined, undefined, undefined, 'attached', 'detached'] as const)
  const isImpatient = !waitsForAll(sql) && published !== 'detached' && random() < 0.5
  return {
    name,
    sql,
    published,
    client: pick(random, peers),
    wait: isImpatient ? pick(random, ['0s', '2s']) : 'forever',
    recovery: pick(random, ['checkpoint', 'checkpoint', 'upstream', kind === REVISING ? 'checkpoint' : 'standby']),
  }
}

function waitsForAll(sql: string): boolean {
  return OTHERS.includes(sql) || FAR_REACHING.includes(sql) || CUSTOM.has(sql)
}

function needsOf(sql: string): Pick<QuerySpec, 'params' | 'tables' | 'plainSql'> {
  return {
    params: TUNABLE.includes(sql) ? { least: 500 } : undefined,
    tables: sql.includes('JOIN teams') ? { teams: TEAMS } : undefined,
    plainSql: CUSTOM.get(sql),
  }
}

function akinTo(random: Random, own: QuerySpec, { sql, wait }: QuerySpec): QuerySpec {
  const relative = RELATIVES[WINDOWED.indexOf(sql)] ?? sql
  return {
    ...own,
    sql: pick(random, [sql, relative]),
    wait,
    recovery: waitsForAll(sql) ? 'upstream' : 'checkpoint',
    published: wait === 'forever' ? own.published : undefined,
  }
}

function randomEvents(random: Random, peers: readonly string[], queries: readonly QuerySpec[]): TimedEvent[] {
  const events: TimedEvent[] = []
  const backAtMs = new Map<string, number>()
  const outage = (peer: string, atMs: number, fault: Fault, end: 'restart' | 'thaw' | 'heal'): void => {
    const endMs = atMs + OUTAGE_MS.min + below(random, OUTAGE_MS.max - OUTAGE_MS.min)
    if (atMs <= (backAtMs.get(peer) ?? -1)) return
    backAtMs.set(peer, endMs)
    events.push({ ...fault, atMs }, { type: end, peer, atMs: endMs })
  }
  const happenings: ((peer: string, atMs: number) => unknown)[] = [
    (peer, atMs) => outage(peer, atMs, { type: 'kill', peer }, 'restart'),
    (peer, atMs) => outage(peer, atMs, { type: 'tear', peer }, 'restart'),
    (peer, atMs) => outage(peer, atMs, { type: 'freeze', peer }, 'thaw'),
    (peer, atMs) => {
      const from = random() < 0.5 ? undefined : peers.filter(() => random() < 0.5)
      outage(peer, atMs, { type: 'cut', peer, from, way: pick(random, ['in', 'out', 'both'] as const) }, 'heal')
    },
    (peer, atMs) => events.push({ type: 'reset', peer, atMs }),
    (peer, atMs) => events.push({ type: 'skew', peer, atMs, aheadMs: Math.round((2 * random() - 1) * SKEW_MS_MAX) }),
    (peer, atMs) => {
      // Soon after, something happens to one end of it or the other.
      events.push({ type: 'move', peer, atMs, query: pick(random, queries).name, stage: below(random, 2) })
      if (random() < 0.5)
        pick(random, happenings.slice(0, 5))(pick(random, [peer, pick(random, peers)]), atMs + below(random, 600))
    },
  ]
  const times = Array.from({ length: EVENTS_PER_PEER * peers.length }, () => below(random, FAULTS_MS - 1000))
  for (const atMs of times.sort((a, b) => a - b)) {
    if (random() < 0.02) for (const peer of peers) happenings[0](peer, atMs)
    else pick(random, [...happenings, ...happenings.slice(-1)])(pick(random, peers), atMs)
  }
  return events
}

/** Links that go bad together have the queries that share an operator all change their plans at once. */
function slowLinks(random: Random, peers: readonly string[]): TimedEvent[] {
  return Array.from({ length: SLOW_SPELLS }, () => pick(random, peers)).flatMap(one => {
    const atMs = below(random, FAULTS_MS)
    const endMs = atMs + below(random, OUTAGE_MS.max)
    const others = peers.filter(peer => peer !== one && random() < 0.5)
    return others.flatMap((other): TimedEvent[] => [
      { type: 'delay', between: [one, other], atMs, delayMs: SLOW_LINK_MS },
      { type: 'delay', between: [one, other], atMs: endMs },
    ])
  })
}

function leaving(random: Random, queries: readonly QuerySpec[]): TimedEvent[] {
  const { name, published } = pick(random, queries)
  return published === undefined ? [{ type: 'cancel', query: name, atMs: below(random, FAULTS_MS) }] : []
}

function tuning(random: Random, peers: readonly string[], queries: readonly QuerySpec[]): TimedEvent[] {
  return queries.flatMap(({ name: query, params }) =>
    Array.from({ length: params ? SETS_PER_QUERY : 0 }, (): TimedEvent => {
      const [peer, atMs] = [pick(random, peers), below(random, FAULTS_MS)]
      return { type: 'set', query, peer, atMs, params: { least: below(random, 1000) } }
    }),
  )
}
