// More rows than some peers and links can take, in three ways, and queries that can spare more or less of them.

import { XFlowError } from '../../src/data/errors.ts'
import type { Schema } from '../../src/data/schema.ts'
import { below, pick } from '../random.ts'
import { fillerFor } from './filler.ts'
import { numbered, type PeerSpec, type QuerySpec, type Scale, type SourceSpec, type Workload } from './scenario.ts'

/** Slow processors and a thin link, so that a few hundred rows a second are too many. */
const WORK_PER_SECOND = { office: 1500, bank: 4000, others: 100_000 }
const SHIP_BYTES_PER_SECOND = 40_000

const PEERS: readonly PeerSpec[] = [
  { name: 'office', workPerSecond: WORK_PER_SECOND.office },
  { name: 'bank', workPerSecond: WORK_PER_SECOND.bank, labels: { zone: 'bank' } },
  { name: 'ship', capacity: { uplinkBytes: SHIP_BYTES_PER_SECOND } },
  { name: 'shore' },
  { name: 'shop-1' },
  { name: 'shop-2' },
]

const SCHEMA: Schema = [
  { name: 'time', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'id', type: 'BIGINT' },
  { name: 'kind', type: 'VARCHAR' },
  { name: 'status', type: 'BIGINT' },
  { name: 'amount', type: 'BIGINT' },
  { name: 'message', type: 'VARCHAR' },
]
const KINDS = ['a', 'a', 'b', 'c']
const ERROR_SHARE = 0.05

const totalsOf = (stream: string): string =>
  `SELECT window_start, kind, count(*) AS n, sum(amount) AS amount FROM TUMBLE(${stream}, INTERVAL '2 seconds') GROUP BY ALL`
const AT_BANK = { client: 'bank', onlyOn: 'zone=bank' }

const QUERIES: readonly QuerySpec[] = [
  { name: 'sales', client: 'office', sql: totalsOf('orders'), shed: 'random' },
  { name: 'takings', ...AT_BANK, sql: totalsOf('payments'), shed: 'random', priority: 2 },
  {
    name: 'largest',
    ...AT_BANK,
    sql: "SELECT window_start, max(amount) AS largest FROM TUMBLE(payments, INTERVAL '2 seconds') GROUP BY ALL",
    shed: 'window',
    qos: { version: 1, loss: { '30%': 0.8 } },
  },
  { name: 'audit', ...AT_BANK, sql: 'SELECT time, id, amount FROM payments WHERE amount >= 900', deadline: '10s' },
  { name: 'faults', client: 'shore', sql: 'SELECT * FROM engines', shed: 'keep status >= 500', priority: 2 },
  { name: 'trace', client: 'shop-1', sql: 'SELECT time, message FROM engines', shed: 'random' },
]

export function overload({ peers = 8, queries }: Scale): Workload {
  if (peers < PEERS.length) throw new XFlowError('usage', `overload needs at least ${PEERS.length} peers`)
  if (queries !== undefined) throw new XFlowError('usage', 'overload has its own queries: leave out --queries')
  const spares = numbered('spare', peers - PEERS.length).map(name => ({ name }))
  return {
    name: 'overload',
    description:
      "The office cannot keep up with two shops' orders until its query moves. Then the payments at a bank, which must stay there, rise tenfold for half a minute. Then a ship's engines report in bursts, over a thin link.",
    peers: [...PEERS, ...spares].map(peer => ({ workPerSecond: WORK_PER_SECOND.others, ...peer })),
    sources: [
      sourceOf('orders', 'shop-1', 150),
      sourceOf('orders', 'shop-2', 150),
      sourceOf('payments', 'bank', 100),
      sourceOf('engines', 'ship', 50),
    ],
    queries: QUERIES,
    events: [
      { type: 'rate', stream: 'payments', atMs: 15_000, rowsPerSecond: 1000, overMs: 10_000 },
      { type: 'rate', stream: 'payments', atMs: 50_000, rowsPerSecond: 100 },
      { type: 'burst', stream: 'engines', atMs: 60_000, times: 10, forMs: 10_000 },
      { type: 'burst', stream: 'engines', atMs: 90_000, times: 10, forMs: 10_000 },
    ],
    durationMs: 115_000,
  }
}

function sourceOf(stream: string, peer: string, rowsPerSecond: number): SourceSpec {
  const row: SourceSpec['row'] = (random, time, id) => ({
    time,
    id,
    kind: pick(random, KINDS),
    status: random() < ERROR_SHARE ? 500 : 200,
    amount: below(random, 1000),
    message: fillerFor(id),
  })
  return { stream, peer, rowsPerSecond, schema: SCHEMA, row }
}
