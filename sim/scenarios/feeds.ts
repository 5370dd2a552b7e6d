// The workload of section 5 of the XFlow paper.
import { XFlowError } from '../../src/data/errors.ts'
import { below, pick, seededRandom, shuffled, zipf } from '../random.ts'
import { ITEM_SCHEMA, randomItem } from './feed-items.ts'
import { type Feed, randomPipe } from './pipes.ts'
import { numbered, type Scale, type Workload } from './scenario.ts'

const FEEDS = 700
const ROOTS = 4
const QUERIES_MAX = 900
const FEEDS_PER_QUERY_MIN = 2
const FEEDS_PER_QUERY_MAX = 4
/** So slow that a root soon passes load bounds of 5% and 10%, yet keeps up if it runs all its queries. */
const WORK_PER_SECOND = 400_000

export function feeds(
  { seed, peers = 100, queries = 500, rowsPerSecond = FEEDS / ROOTS }: Scale,
  { isPlain = false } = {},
): Workload {
  if (peers <= ROOTS) throw new XFlowError('usage', `feeds needs more peers than its ${ROOTS} root brokers`)
  if (queries > QUERIES_MAX) throw new XFlowError('usage', `feeds has at most ${QUERIES_MAX} queries`)
  const random = seededRandom(seed)
  const [roots, brokers] = [numbered('root', ROOTS), numbered('broker', peers - ROOTS)]
  const streams = roots.map((_, i) => `feeds${i + 1}`)
  const all = Array.from({ length: FEEDS }, (_, id): Feed => ({ id, stream: streams[id % ROOTS] }))
  const [byPopularity, popularRank] = [shuffled(random, all), zipf(FEEDS)]

  function someFeeds(): Feed[] {
    const chosen = new Set<Feed>()
    const count = FEEDS_PER_QUERY_MIN + below(random, FEEDS_PER_QUERY_MAX - FEEDS_PER_QUERY_MIN + 1)
    while (chosen.size < count) chosen.add(byPopularity[popularRank(random)])
    return [...chosen]
  }

  return {
    name: 'feeds',
    description: `${FEEDS} news feeds enter at ${ROOTS} root brokers, ${rowsPerSecond} items a second at each. ${queries} queries, with clients at the other ${brokers.length} brokers, each unite a few feeds and pass them through five steps or more.`,
    peers: [...roots, ...brokers].map(name => ({ name, workPerSecond: WORK_PER_SECOND })),
    sources: roots.map((peer, root) => ({
      stream: streams[root],
      peer,
      rowsPerSecond,
      schema: ITEM_SCHEMA,
      row: (random, time, serial) => randomItem(random, time, (root + ROOTS * serial) % FEEDS),
    })),
    queries: numbered('pipe', queries).map(name => ({
      name,
      client: pick(random, brokers),
      ...randomPipe(random, someFeeds(), isPlain),
    })),
    events: [],
    durationMs: 60_000,
  }
}
