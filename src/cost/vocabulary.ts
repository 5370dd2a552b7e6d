// The names that objectives can use, by what they are said of.
import { ratio } from './numbers.ts'
import type { Broker, Link, OperatorRecord, VirtualNode } from './records.ts'
import type { Summary } from './tally.ts'
import { VECTOR_STATISTICS, vectorOf } from './vectors.ts'

/** A broker or the system is known by its aggregates alone, since their members may be other peers' business. */
export interface Subjects {
  system: { readonly summary: Summary }
  broker: { readonly broker: Broker; readonly summary: Summary }
  query: readonly OperatorRecord[]
  operator: OperatorRecord
  'virtual node': VirtualNode
  link: Link
}

export type Level = keyof Subjects
export type Measure<L extends Level> = (subject: Subjects[L]) => number

const OF_ITS_BROKER = {
  cpu: ({ broker }: { broker: Broker }): number => broker.cpu,
  capacity: ({ broker }: { broker: Broker }): number => broker.capacity,
}

const OF_A_LINK: Record<string, (link: Link) => number> = {
  ...OF_ITS_BROKER,
  delay: link => link.delayMs,
  rate: link => link.bytesPerSecond,
}

export const STATISTICS: { readonly [L in Level]: Readonly<Record<string, Measure<L>>> } = {
  system: {},
  broker: OF_ITS_BROKER,
  query: {},
  operator: {
    ...OF_ITS_BROKER,
    'rows in': operator => operator.rowsInPerSecond,
    'rows out': operator => operator.rowsOutPerSecond,
    'bytes in': operator => operator.bytesInPerSecond,
    'bytes out': operator => operator.bytesOutPerSecond,
    selectivity: operator => ratio(operator.rowsOutPerSecond, operator.rowsInPerSecond),
    load: operator => operator.load,
    forecast: operator => operator.forecast ?? operator.load,
    ...Object.fromEntries(
      Object.entries(VECTOR_STATISTICS).map(([name, { vector, of }]): [string, Measure<'operator'>] => [
        name,
        operator => of(vectorOf(operator, vector)),
      ]),
    ),
    'cpu per row': operator => ratio(1000 * operator.load * operator.broker.capacity, operator.rowsInPerSecond),
    processing: operator => operator.processingMs,
    queue: operator => operator.queue,
    state: operator => operator.stateBytes,
  },
  'virtual node': OF_A_LINK,
  link: OF_A_LINK,
}

/** The paper's names. */
export const STATISTIC_SPELLINGS: ReadonlyMap<string, string> = new Map([
  ['l', 'delay'],
  ['link latency', 'delay'],
  ['in rate', 'rate'],
  ['stream rate', 'rate'],
  ['proc l', 'processing'],
  ['op out', 'bytes out'],
  ['op selectivity', 'selectivity'],
])

/** These change with what other queries do on the same peer. */
export const SHARED_STATISTICS: readonly string[] = ['cpu', 'processing']
/** These need a word with the peer concerned. */
export const BROKER_STATISTICS: readonly string[] = [
  ...SHARED_STATISTICS,
  'capacity',
  'load',
  'forecast',
  'cpu per row',
  ...Object.keys(VECTOR_STATISTICS),
]

/** What can be aggregated at each level, and the level of its members. */
export const SCOPES: { readonly [L in Level]: Readonly<Record<string, Level>> } = {
  system: { brokers: 'broker', queries: 'query' },
  broker: { operators: 'operator', 'virtual nodes': 'virtual node' },
  query: { operators: 'operator' },
  operator: { 'upstream operators': 'link', 'downstream operators': 'link' },
  'virtual node': { 'path to root': 'link', 'virtual children': 'link' },
  link: {},
}

export const SCOPE_SPELLINGS: ReadonlyMap<string, string> = new Map([
  ['upstream operator', 'upstream operators'],
  ['downstream operator', 'downstream operators'],
  ['path virtual root', 'path to root'],
  ['children', 'virtual children'],
  ['virtual child', 'virtual children'],
  ['virtual node', 'virtual nodes'],
  ['operator', 'operators'],
  ['query', 'queries'],
  ['broker', 'brokers'],
  ['peers', 'brokers'],
])

export const FUNCTIONS: ReadonlyMap<string, (a: number, b: number) => number> = new Map<
  string,
  (a: number, b: number) => number
>([
  ['+', (a, b) => a + b],
  ['-', (a, b) => a - b],
  ['*', (a, b) => a * b],
  ['/', (a, b) => ratio(a, b)],
  ['pow', (a, b) => a ** b],
  ['least', (a, b) => Math.min(a, b)],
  ['greatest', (a, b) => Math.max(a, b)],
  ['abs', a => Math.abs(a)],
  ['sqrt', a => Math.sqrt(a)],
])
