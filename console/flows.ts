import type { OperatorDetail } from './api.ts'

/** All of one kind that a query sends from one peer to another. */
export interface Flow {
  readonly from: string
  readonly to: string
  /** A source's rows, or what an operator made of them. */
  readonly kind: 'rows' | 'results'
  readonly bytesPerSecond: number
}

/** The last operator's output goes to the query's owner. What stays within a peer is no flow. */
export function flowsOf(operators: readonly OperatorDetail[], owner?: string): Flow[] {
  const flows = new Map<string, Flow>()
  const add = (kind: Flow['kind'], from: string, to: string, rate: number): void => {
    const key = `${kind} ${from} ${to}`
    if (from !== to) flows.set(key, { kind, from, to, bytesPerSecond: rate + (flows.get(key)?.bytesPerSecond ?? 0) })
  }
  for (const { id, peer, reads = [], bytesOutPerSecond } of operators) {
    for (const source of reads) add('rows', source.peer, peer, source.bytesPerSecond)
    const readers = operators.filter(({ inputs }) => inputs.includes(id)).map(reader => reader.peer)
    if (id === operators.at(-1)?.id && owner !== undefined) readers.push(owner)
    for (const reader of new Set(readers)) add('results', peer, reader, bytesOutPerSecond)
  }
  // In a lasting order, since a shape that changes its place in the page fades in again.
  return [...flows].sort(([a], [b]) => a.localeCompare(b)).map(([, flow]) => flow)
}
