// The steady input, which is a function of the time, and queries whose results follow from it second by second.
import type { QueryOptions } from '../../src/index.ts'

export const SITES = ['paris', 'tokyo', 'lima']
export const BATCHES_PER_SECOND = 1
const BATCH_ROWS = 200
export const ROWS_PER_SECOND = SITES.length * BATCHES_PER_SECOND * BATCH_ROWS
const BATCH_MS = 1000 / BATCHES_PER_SECOND
/** A user is active for so long, and is never seen again. */
const VISIT_SECONDS = 3

export interface Hit {
  readonly ts: Date
  readonly id: number
  readonly user: string
  readonly status: number
  readonly bytes: number
}

/** Batches are numbered from the epoch. */
export function hitsOf(site: number, batch: number): Hit[] {
  const visit = Math.floor(batch / BATCHES_PER_SECOND / VISIT_SECONDS)
  return Array.from({ length: BATCH_ROWS }, (_, i) => ({
    ts: new Date(batch * BATCH_MS + (i * BATCH_MS) / BATCH_ROWS),
    id: (batch * BATCH_ROWS + i) * SITES.length + site,
    user: `user-${visit}-${i % 5}`,
    status: i % 25 === 0 ? 500 : 200 + 100 * (i % 3),
    bytes: (7919 * (batch + 31 * i + site)) % 1000,
  }))
}

/** One for each failure at the first site. */
export function alarmsOf(batch: number): { ts: Date; id: number }[] {
  return hitsOf(0, batch).flatMap(({ ts, id, status }) => (status === 500 ? { ts, id } : []))
}

export interface Question {
  readonly sql: string
  readonly options?: QueryOptions
  /** The results whose column `t` falls in this second. */
  answer(second: number): object[]
}

const WINDOWS = "TUMBLE(hits, ts, INTERVAL '1 second')"

/** Queries of one kind with different numbers below 1,000 are different work, but for those that are there to be shared. */
export const QUESTIONS = {
  filter: n => ({
    sql: `SELECT ts AS t, id FROM hits WHERE bytes % 100 = ${n % 100} AND bytes <> ${n}`,
    answer: second =>
      hitsIn(second).flatMap(({ ts, id, bytes }) => (bytes % 100 === n % 100 && bytes !== n ? { t: ts, id } : [])),
  }),
  window: n => ({
    sql: `SELECT window_start AS t, status, sum(bytes) AS total FROM ${WINDOWS} WHERE bytes <> ${n} GROUP BY ALL`,
    answer: second =>
      groupsOf(hitsIn(second, 1, n), 'status').map(hits => ({
        t: new Date(1000 * second),
        status: hits[0].status,
        total: hits.reduce((total, { bytes }) => total + bytes, 0),
      })),
  }),
  hop: n => ({
    sql: `SELECT window_start AS t, count(DISTINCT bytes) AS sizes
      FROM HOP(hits, ts, INTERVAL '1 second', INTERVAL '4 seconds') WHERE bytes <> ${n} GROUP BY ALL`,
    answer: second => [{ t: new Date(1000 * second), sizes: groupsOf(hitsIn(second, 4, n), 'bytes').length }],
  }),
  session: n => ({
    sql: `SELECT window_start AS t, "user", count(*) AS hits
      FROM SESSION(hits, ts, INTERVAL '1 second') WHERE bytes <> ${n} GROUP BY ALL`,
    answer: second =>
      groupsOf(second % VISIT_SECONDS === 0 ? hitsIn(second, VISIT_SECONDS, n) : [], 'user').map(hits => ({
        t: new Date(Math.min(...hits.map(({ ts }) => Number(ts)))),
        user: hits[0].user,
        hits: hits.length,
      })),
  }),
  join: n => ({
    sql: `SELECT a.ts AS t, h.bytes FROM alarms a JOIN hits h
      ON a.id = h.id AND h.ts BETWEEN a.ts AND a.ts + INTERVAL '2 seconds' WHERE h.bytes <> ${n}`,
    answer(second) {
      const alarmed = new Set(batchesIn(second, 1).flatMap(batch => alarmsOf(batch).map(({ id }) => id)))
      return hitsIn(second, 1, n).flatMap(({ ts, id, bytes }) => (alarmed.has(id) ? { t: ts, bytes } : []))
    },
  }),
  shared: () => counting(-1),
  shed: n => ({ ...counting(n), options: { shed: 'random', deadline: '1s' } }),
  standby: n => ({ ...counting(n), options: { recovery: 'standby' } }),
} satisfies Record<string, (n: number) => Question>

function counting(n: number): Question {
  return {
    sql: `SELECT window_start AS t, count(*) AS hits FROM ${WINDOWS} WHERE bytes <> ${n} GROUP BY ALL`,
    answer: second => [{ t: new Date(1000 * second), hits: hitsIn(second, 1, n).length }],
  }
}

function batchesIn(second: number, seconds: number): number[] {
  return Array.from({ length: seconds * BATCHES_PER_SECOND }, (_, i) => second * BATCHES_PER_SECOND + i)
}

function hitsIn(second: number, seconds = 1, unwantedBytes = -1): Hit[] {
  const hits = batchesIn(second, seconds).flatMap(batch => SITES.flatMap((_, site) => hitsOf(site, batch)))
  return hits.filter(({ bytes }) => bytes !== unwantedBytes)
}

function groupsOf(hits: readonly Hit[], key: keyof Hit): Hit[][] {
  const groups = new Map<unknown, Hit[]>()
  for (const hit of hits) if (!groups.get(hit[key])?.push(hit)) groups.set(hit[key], [hit])
  return [...groups.values()]
}
