// Networks of pinned queries in which some processors and links are too small.

import type { Random } from '../overlay/ports.ts'
import { below, pick } from '../sim/random.ts'

type Graph = [share: number, utility: number][]

export interface Query {
  readonly stream: string
  /** One or two: the peer that runs each, and how many look-ups it makes for every row. */
  readonly stages: readonly { readonly peer: string; readonly lookups: number }[]
  readonly priority: number
  readonly loss: Graph
}

export interface Bottleneck {
  readonly peer: string
  /** A peer is told of its `uplink`, as by `--capacity`, and has to find out about its `line`. */
  readonly part: 'cpu' | 'uplink' | 'line'
  /** Its overload as a share of the worst. */
  readonly pressure: number
}

export interface Network {
  /** Each at a peer of its own. */
  readonly sources: readonly { readonly peer: string; readonly stream: string; readonly rowsPerSecond: number }[]
  readonly queries: readonly Query[]
  /** Upstream first. */
  readonly bottlenecks: readonly Bottleneck[]
}

/** A graph with one knee. */
const bentAt = (share: number, utility: number): Graph => [
  [0, 0],
  [share, utility],
  [1, 1],
]
const STRAIGHT: Graph = [
  [0, 0],
  [1, 1],
]
const GRAPHS = [STRAIGHT, STRAIGHT, bentAt(0.5, 0.75), bentAt(0.25, 0.5), bentAt(0.2, 0.7)]
const PRIORITIES = [1, 1, 2, 3, 5]
/** So many that rows, and not batches, are most of the work. */
const LOOKUPS = { min: 8, max: 32 }

function drawn(random: Random, stream: string, ...peers: string[]): Query {
  const stages = peers.map(peer => ({ peer, lookups: LOOKUPS.min + below(random, LOOKUPS.max - LOOKUPS.min) }))
  return { stream, stages, priority: pick(random, PRIORITIES), loss: pick(random, GRAPHS) }
}

export const NETWORKS: Record<string, (random: Random) => Network> = {
  /** Table 1 of "Staying FIT", which it is at four times capacity: rows cost 1 and 2 at A, and then 3 and 1 at B. */
  chain() {
    const through = (stream: string, atA: number, atB: number): Query => ({
      stream,
      stages: [
        { peer: 'a', lookups: atA },
        { peer: 'b', lookups: atB },
      ],
      priority: 1,
      loss: STRAIGHT,
    })
    return {
      sources: ['s1', 's2'].map(name => ({ peer: name, stream: name, rowsPerSecond: 1000 })),
      queries: [through('s1', 9, 33), through('s2', 21, 9)],
      bottlenecks: [
        { peer: 'a', part: 'cpu', pressure: 0.75 },
        { peer: 'b', part: 'cpu', pressure: 1 },
      ],
    }
  },

  /** One source feeds three hosts over a line that is too thin, and two of them are too slow as well. */
  'fan-out': random => ({
    sources: [{ peer: 's', stream: 's', rowsPerSecond: 1000 }],
    queries: ['a', 'a', 'b', 'b', 'c'].map(host => drawn(random, 's', host)),
    bottlenecks: [
      { peer: 's', part: 'line', pressure: 0.85 },
      { peer: 'a', part: 'cpu', pressure: 1 },
      { peer: 'b', part: 'cpu', pressure: 0.9 },
    ],
  }),

  /** Six sources of two streams feed two regions, and those one centre. */
  'fan-in': random => ({
    sources: [300, 500, 800, 400, 400, 900].map((rowsPerSecond, i) => ({
      peer: `s${i}`,
      stream: i < 3 ? 'east' : 'west',
      rowsPerSecond,
    })),
    queries: ['east', 'east', 'west', 'west'].map(region => drawn(random, region, region, 'centre')),
    bottlenecks: [
      { peer: 'east', part: 'cpu', pressure: 0.85 },
      { peer: 'west', part: 'cpu', pressure: 0.7 },
      { peer: 'centre', part: 'cpu', pressure: 1 },
    ],
  }),

  /** Three overloaded peers that read both sources, and a full uplink at one of those. */
  mesh: random => ({
    sources: ['s1', 's2'].map(name => ({ peer: name, stream: name, rowsPerSecond: 1000 })),
    queries: [
      drawn(random, 's1', 'a'),
      drawn(random, 's2', 'a'),
      drawn(random, 's1', 'b'),
      drawn(random, 's2', 'b'),
      drawn(random, 's2', 'c'),
      drawn(random, 's1', 'c'),
    ],
    bottlenecks: [
      { peer: 's1', part: 'uplink', pressure: 0.9 },
      { peer: 'a', part: 'cpu', pressure: 0.85 },
      { peer: 'b', part: 'cpu', pressure: 0.9 },
      { peer: 'c', part: 'cpu', pressure: 1 },
    ],
  }),
}

/** Every row that is kept gives one result, so results can be counted to tell the share. */
export function sqlOf({ stream, stages: [first, second] }: Query): string {
  const lookups = (count: number): string =>
    Array.from({ length: count }, (_, i) => ` SEMI JOIN known k${i} ON r.kind = k${i}.kind`).join('')
  const after = (input: string, count: number): string => `SELECT id, r.kind, line FROM ${input} r${lookups(count)}`
  if (second === undefined) return after(stream, first.lookups)
  // A stage has one step with state, and this is the cheapest that passes every row on.
  const sorted = (rows: string): string => `(${rows} ORDER BY id SLACK 1)`
  return after(sorted(`FROM ${sorted(after(stream, first.lookups))}`), second.lookups)
}
