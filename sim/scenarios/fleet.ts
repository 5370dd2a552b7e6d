// An access log at every site, and a few dashboards that watch them all.
import type { Schema } from '../../src/data/schema.ts'
import { type Hit, randomHit } from '../access-log.ts'
import { type Oracle, Tally } from '../check/oracle.ts'
import { pick, seededRandom } from '../random.ts'
import { numbered, type QuerySpec, type Scale, type Workload } from './scenario.ts'

const WINDOW_MS = 10_000
const ERROR_SHARE = 0.02
const SITE_ROWS_PER_SECOND = 200
/** A large fleet's sites are quieter, so that a run's time goes to the overlay and not to making rows. */
const FLEET_ROWS_PER_SECOND_MAX = 20_000
const LARGE_FLEET = { sites: 1000, siteRowsPerSecond: 2 }
const REGION_SITES = 250

const SCHEMA: Schema = [
  { name: 'time', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'client', type: 'VARCHAR' },
  { name: 'method', type: 'VARCHAR' },
  { name: 'path', type: 'VARCHAR' },
  { name: 'status', type: 'BIGINT' },
  { name: 'bytes', type: 'BIGINT' },
  { name: 'agent', type: 'VARCHAR' },
]

/** A query, and the same thing said in JavaScript. */
interface Dashboard {
  readonly name: string
  sql(stream: string): string
  readonly initial: readonly number[]
  count(tally: Tally, hit: Hit, windowStart: number, site: string): void
}

const DASHBOARDS: readonly Dashboard[] = [
  {
    name: 'errors-by-site',
    sql: stream => `SELECT window_start, _peer, count(*) AS errors
FROM TUMBLE(${stream}, INTERVAL '10 seconds') WHERE status >= 500 GROUP BY window_start, _peer`,
    initial: [0],
    count(tally, { status }, windowStart, site) {
      if (status >= 500) tally.totalsOf(windowStart, site)[0]++
    },
  },
  {
    name: 'traffic-by-status',
    sql: stream => `SELECT window_start, status, count(*) AS hits, sum(bytes) AS bytes
FROM TUMBLE(${stream}, INTERVAL '10 seconds') GROUP BY window_start, status`,
    initial: [0, 0],
    count(tally, { status, bytes }, windowStart) {
      const totals = tally.totalsOf(windowStart, status)
      totals[0]++
      totals[1] += bytes
    },
  },
  {
    name: 'largest-api-answer',
    sql: stream => `SELECT window_start, max(bytes) AS largest
FROM HOP(${stream}, INTERVAL '10 seconds', INTERVAL '30 seconds') WHERE path LIKE '/api/%' GROUP BY window_start`,
    initial: [0],
    count(tally, { path, bytes }, windowStart) {
      if (!path.startsWith('/api/')) return
      for (const hopsBack of [0, 1, 2]) {
        const totals = tally.totalsOf(windowStart - hopsBack * WINDOW_MS)
        totals[0] = Math.max(totals[0], bytes)
      }
    },
  },
]

export function fleet({ seed, peers = 50, queries, rowsPerSecond }: Scale): Workload {
  const random = seededRandom(seed)
  const sites = numbered('site', peers)
  const rate = rowsPerSecond ?? siteRateAmong(peers)
  const regionCount = Math.ceil(peers / REGION_SITES)
  const streamOf = (serial: number): string => (regionCount === 1 ? 'access' : `access_${(serial % regionCount) + 1}`)
  const queryCount = queries ?? Math.max(DASHBOARDS.length, regionCount)
  const reach = regionCount === 1 ? 'every site' : `one of ${regionCount} regions of up to ${REGION_SITES} sites`
  return {
    name: 'fleet',
    description: `${peers} sites each log ${Number(rate.toFixed(1))} web requests a second. ${queryCount} dashboards each read ${reach}.`,
    peers: sites.map(name => ({ name })),
    sources: sites.map((peer, i) => ({
      stream: streamOf(i),
      peer,
      rowsPerSecond: rate,
      schema: SCHEMA,
      row: (random, time) => randomHit(random, time, ERROR_SHARE),
    })),
    queries: Array.from({ length: queryCount }, (_, i): QuerySpec => {
      const dashboard = DASHBOARDS[i % DASHBOARDS.length]
      return {
        name: queryCount > DASHBOARDS.length ? `${dashboard.name}-${i + 1}` : dashboard.name,
        sql: dashboard.sql(streamOf(i)),
        client: pick(random, sites),
        oracle: () => oracleOf(dashboard, streamOf(i)),
      }
    }),
    events: [],
    durationMs: 60_000,
  }
}

function siteRateAmong(sites: number): number {
  if (sites >= LARGE_FLEET.sites) return LARGE_FLEET.siteRowsPerSecond
  return Math.min(SITE_ROWS_PER_SECOND, FLEET_ROWS_PER_SECOND_MAX / sites)
}

function oracleOf({ initial, count }: Dashboard, stream: string): Oracle {
  const tally = new Tally(initial)
  return {
    see(rows, origin) {
      if (origin.stream !== stream) return
      for (const hit of rows as readonly Hit[]) count(tally, hit, hit.time - (hit.time % WINDOW_MS), origin.peer)
    },
    answer: () => tally.results,
  }
}
