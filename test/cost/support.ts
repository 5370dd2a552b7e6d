import { readFileSync } from 'node:fs'
import { Ledger, type Objective, parseObjective } from '../../src/cost/index.ts'
import type { Broker, Footprint, Link, OperatorRecord, VirtualNode, World } from '../../src/cost/records.ts'

export function preset(name: string): string {
  return readFileSync(`objectives/${name}.cost`, 'utf8')
}

export function broker(peer: string, fields: Partial<Broker> = {}): Broker {
  return { peer, cpu: 0, capacity: 1, labels: {}, ...fields }
}

export function link(to: Broker, delayMs: number, bytesPerSecond: number): Link {
  return { broker: to, delayMs, bytesPerSecond }
}

export function node(path: readonly Link[], children: readonly Link[] = []): VirtualNode {
  return { ...path[path.length - 1], path, children }
}

export function operator(on: Broker, fields: Partial<OperatorRecord> = {}): OperatorRecord {
  const rates = { rowsInPerSecond: 0, rowsOutPerSecond: 0, bytesInPerSecond: 0, bytesOutPerSecond: 0 }
  return {
    broker: on,
    ...rates,
    load: 0,
    processingMs: 0,
    queue: 0,
    stateBytes: 0,
    upstream: [],
    downstream: [],
    ...fields,
  }
}

/** Operators with only a load, as in `loads({ a: 0.5 }, { b: 0.1 })`. */
export function loads(...hosted: readonly Record<string, number>[]): Footprint {
  return {
    operators: hosted.flatMap(Object.entries).map(([peer, load]) => operator(broker(peer), { load })),
    nodes: [],
  }
}

export function ledgerOf(text: string, queries: Record<string, Footprint>): Ledger {
  const ledger = new Ledger(parseObjective(text))
  for (const [id, footprint] of Object.entries(queries)) ledger.setQuery(id, footprint)
  return ledger
}

export function summaryAt(objective: Objective, { queries, nodes }: World, peer: string): number[] {
  const isHere = ({ broker }: { broker: Broker }): boolean => broker.peer === peer
  return objective.summarize({ operators: queries.flat().filter(isHere), nodes: nodes.filter(isHere) })
}
