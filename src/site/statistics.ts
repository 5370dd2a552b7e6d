// What a daemon says of itself. docs/monitoring.md describes the columns.

import type { Type } from '../data/schema.ts'
import type { OperatorCount } from '../peer/census.ts'
import { isSystemStream, type SystemStream } from '../protocol/names.ts'
import type { Site } from './site.ts'

type Row<Column extends string> = Record<Column, string | number | boolean | Date | undefined>

/** A daemon at one moment. Counting its operators goes over them all, so that is done once for every statistic. */
export interface Moment extends Pick<Site, 'peer' | 'links'> {
  readonly operators: readonly OperatorCount[]
}

export function momentOf({ peer, links }: Site): Moment {
  // A census also counts each query's delivery to its client, which is no operator.
  return { peer, links, operators: peer.census().operators.filter(({ output }) => output !== undefined) }
}

export interface Statistic<Column extends string = string> {
  readonly columns: Readonly<Record<Column, Type>>
  rows(moment: Moment): Row<Column>[]
}

function statistic<Column extends string>(
  columns: Record<Column, Type>,
  rows: (moment: Moment) => Row<NoInfer<Column>>[],
): Statistic<Column> {
  return { columns, rows }
}

export const STATISTICS = {
  'sys.peers': statistic(
    {
      load: 'DOUBLE',
      memory_bytes: 'BIGINT',
      bytes_sent: 'BIGINT',
      bytes_received: 'BIGINT',
      queries: 'BIGINT',
      operators: 'BIGINT',
    },
    ({ peer, links, operators }) => [
      {
        load: peer.services.allotment.load,
        memory_bytes: process.memoryUsage.rss(),
        bytes_sent: links.bytesSent,
        bytes_received: links.bytesReceived,
        queries: peer.queries.running.length,
        operators: operators.length,
      },
    ],
  ),

  'sys.links': statistic({ remote: 'VARCHAR', round_trip_ms: 'DOUBLE' }, ({ peer: { services } }) =>
    services.mesh.distances.fresh.flatMap(([peer, roundTripMs]) => {
      const remote = services.membership.cardOf(peer)?.name
      return remote === undefined || !Number.isFinite(roundTripMs) ? [] : { remote, round_trip_ms: roundTripMs }
    }),
  ),

  'sys.sources': statistic(
    {
      stream: 'VARCHAR',
      source: 'VARCHAR',
      state: 'VARCHAR',
      stored: 'BIGINT',
      late: 'BIGINT',
      rejected: 'BIGINT',
      watermark: 'TIMESTAMP',
    },
    ({ peer }) =>
      peer.services.sources.all.flatMap(({ id, unfed, log }) => {
        const { stream, rows, late = 0, rejected = 0, watermark, ended } = log.state
        const state = ended ? 'ended' : unfed ? 'unfed' : 'live'
        const reached = Number.isFinite(watermark) ? new Date(watermark) : undefined
        return isSystemStream(stream)
          ? []
          : { stream, source: id, state, stored: rows, late, rejected, watermark: reached }
      }),
  ),

  'sys.queries': statistic({ query: 'VARCHAR', name: 'VARCHAR', cost: 'DOUBLE', moves: 'BIGINT' }, ({ peer }) =>
    peer.queries.running.map(({ id, name, roaming }) => ({
      query: id,
      name,
      cost: peer.optimizer.costOf(roaming),
      moves: roaming.journal.moves,
    })),
  ),

  'sys.operators': statistic(
    {
      query: 'VARCHAR',
      operator: 'VARCHAR',
      rows_in: 'BIGINT',
      rows_out: 'BIGINT',
      cpu_ms: 'DOUBLE',
      state_bytes: 'BIGINT',
      behind_ms: 'BIGINT',
      shed: 'DOUBLE',
    },
    ({ operators }) =>
      operators.map(({ query, id, rowsIn, rowsOut, cpuMs, stateBytes, behindMs = 0, shed }) => ({
        query,
        operator: id,
        rows_in: rowsIn,
        rows_out: rowsOut,
        cpu_ms: cpuMs,
        state_bytes: Math.round(stateBytes),
        behind_ms: Math.round(behindMs),
        shed,
      })),
  ),
} satisfies Record<SystemStream, Statistic>
