import type { Route } from '../http/route.ts'
import type { Site } from './site.ts'
import { momentOf, STATISTICS } from './statistics.ts'

/** Totals only: it is open, so it names no stream or query. The `sys.*` streams have the detail. */
export function peerMetrics(site: Site): Route {
  return {
    method: 'GET',
    path: '/metrics',
    isOpen: true,
    async handle({ response }) {
      const { Counter, Gauge, Registry } = await import('prom-client')
      const registry = new Registry()
      for (const [name, help, value] of figuresOf(site)) {
        const metric = { name: `xflow_${name}`, help, registers: [registry] }
        if (name.endsWith('_total')) new Counter(metric).inc(value)
        else new Gauge(metric).set(value)
      }
      response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics())
    },
  }
}

function figuresOf(site: Site): [name: string, help: string, value: number][] {
  const moment = momentOf(site)
  const [peer] = STATISTICS['sys.peers'].rows(moment)
  const sources = STATISTICS['sys.sources'].rows(moment)
  const operators = STATISTICS['sys.operators'].rows(moment)
  const { user, system } = process.cpuUsage()
  const sourcesThatAre = (state: string): number => sources.filter(source => source.state === state).length
  return [
    ['cpu_seconds_total', 'Processor time that the daemon has used.', (user + system) / 1e6],
    ['memory_bytes', 'Resident memory of the daemon.', Number(peer.memory_bytes)],
    ['sent_bytes_total', 'Bytes sent to peers and clients.', Number(peer.bytes_sent)],
    ['received_bytes_total', 'Bytes received from peers and clients.', Number(peer.bytes_received)],
    ['known_peers', 'Peers whose cards this one holds, itself included.', site.peer.services.membership.cards.length],
    ['queries', 'Queries that this peer owns.', Number(peer.queries)],
    ['operators', 'Operators that run at this peer.', operators.length],
    ['operator_state_bytes', 'Estimated state of those operators.', sumOf(operators, 'state_bytes')],
    ['behind_seconds', 'The most that one of them is behind a source.', mostOf(operators, 'behind_ms') / 1000],
    ['shed_ratio', 'The greatest share of a source that is shed for one of them.', mostOf(operators, 'shed')],
    ['live_sources', 'Sources at this peer that have a publisher.', sourcesThatAre('live')],
    ['unfed_sources', 'Sources that have lost their publisher, and hold results back.', sourcesThatAre('unfed')],
    ['source_rows', 'Rows that the sources at this peer have stored.', sumOf(sources, 'stored')],
    ['source_late_rows', 'Those of them that came late.', sumOf(sources, 'late')],
    ['source_rejected_rows', 'Lines that those sources could not read.', sumOf(sources, 'rejected')],
  ]
}

function sumOf<Column extends string>(rows: readonly Record<Column, unknown>[], column: Column): number {
  return rows.reduce((total, row) => total + Number(row[column]), 0)
}

function mostOf<Column extends string>(rows: readonly Record<Column, unknown>[], column: Column): number {
  return rows.reduce((most, row) => Math.max(most, Number(row[column])), 0)
}
