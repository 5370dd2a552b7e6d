// What one real daemon uses for some queries or sources, and for ten times as many.
import assert from 'node:assert/strict'
import { amount } from '../cli/quantities.ts'
import { type Client, connect, type Results, type Row } from '../src/index.ts'
import { WatchedPeer } from './watched-peer.ts'

const COUNTS: Job = { queries: 50, sources: 100 }
const STARTING_AT_ONCE = 25
/** Each source writes a batch for each, and each is a window. */
const SECONDS = 10
const BATCH_ROWS = 100
const EPOCH_MS = Date.UTC(2026, 0, 1)
const PUBLISHING = { time: 'ts', lateness: '0s', idle: '1h' }

interface Job {
  readonly queries: number
  readonly sources: number
}

type Cost = Record<'startMs' | 'runMs' | 'heapBytes' | 'residentBytes', number>

export async function* growth(folder: string): AsyncIterable<string> {
  for (const [what, count] of Object.entries(COUNTS)) {
    const jobOf = (times: number): Job => ({ queries: 1, sources: 1, [what]: times * count })
    const [small, large] = [await costOf(folder, jobOf(1)), await costOf(folder, jobOf(10))]
    const compare = (figure: keyof Cost, per: number, unit: string): string =>
      `${amount(small[figure] / per)} and ${amount(large[figure] / per)} ${unit} (${amount(large[figure] / small[figure])} times)`
    yield `${amount(count)} and ${amount(10 * count)} ${what}: processor ${compare('startMs', 1000, 's')} to start, ` +
      `${compare('runMs', 1000, 's')} to run; live heap ${compare('heapBytes', 1e6, 'MB')}, ` +
      `resident ${compare('residentBytes', 1e6, 'MB')}`
  }
}

/** All figures are what the job adds to a daemon that has done a small one, and so has loaded and compiled its code. */
async function costOf(folder: string, job: Job): Promise<Cost> {
  const peer = await WatchedPeer.start(folder, `growth-${job.queries}-${job.sources}`)
  const client = await connect(peer.invite)
  await (await start(client, 'warm_up', { queries: 10, sources: 10 })).end()
  const idle = await peer.usage('collect')
  const { run, end } = await start(client, 's', job)
  const started = await peer.usage()
  await run()
  const [ran, held] = [await peer.usage(), await peer.usage('collect')]
  await end()
  await client.close()
  await peer.run.stop()
  return {
    startMs: started.cpuMs - idle.cpuMs,
    runMs: ran.cpuMs - started.cpuMs,
    heapBytes: held.heapBytes - idle.heapBytes,
    residentBytes: ran.residentBytes - idle.residentBytes,
  }
}

/** Every query reads every source, and no two are the same work. Half of the sources come after the queries. */
async function start(client: Client, stream: string, job: Job): Promise<Record<'run' | 'end', () => Promise<void>>> {
  const open = async () => {
    const source = await client.publish(stream, PUBLISHING)
    await source.write(batchOf(0))
    return source
  }
  const sources = await inTurns(Math.ceil(job.sources / 2), open)
  const queries = await inTurns(job.queries, async n => {
    const sql = `SELECT window_start, host, sum(bytes + ${n}) AS total
      FROM TUMBLE(${stream}, ts, INTERVAL '1 second') GROUP BY ALL`
    const results = client.query(sql, { from: 'start', until: 'end', wait: 'forever', onReport() {} })
    await results.started
    return results
  })
  sources.push(...(await inTurns(job.sources >> 1, open)))
  let second = 0
  const check = (closed: number): Promise<unknown> =>
    Promise.all(
      queries.map(async (results, n) => {
        for (const row of answerOf(closed, n, job.sources)) assert.deepEqual(await nextOf(results), row)
      }),
    )
  return {
    async run() {
      while (second < SECONDS) {
        const batch = batchOf(++second)
        await Promise.all([...sources.map(source => source.write(batch)), check(second - 1)])
      }
    },
    async end() {
      await Promise.all([...sources.map(source => source.end()), check(second)])
      for (const results of queries) assert.equal(await nextOf(results), undefined)
    },
  }
}

function batchOf(second: number): { ts: Date; host: string; bytes: number }[] {
  const ts = new Date(EPOCH_MS + 1000 * second)
  return Array.from({ length: BATCH_ROWS }, (_, i) => ({ ts, host: `web-${i % 4}`, bytes: i + second }))
}

function answerOf(second: number, query: number, sources: number): Row[] {
  const batch = batchOf(second)
  return [...new Set(batch.map(({ host }) => host))].map(host => ({
    window_start: batch[0].ts,
    host,
    total: sources * batch.reduce((total, row) => total + (row.host === host ? row.bytes + query : 0), 0),
  }))
}

async function nextOf(results: Results): Promise<Row | undefined> {
  return (await results[Symbol.asyncIterator]().next()).value
}

async function inTurns<Item>(count: number, make: (n: number) => Promise<Item>): Promise<Item[]> {
  const items: Item[] = []
  while (items.length < count) {
    const length = Math.min(STARTING_AT_ONCE, count - items.length)
    items.push(...(await Promise.all(Array.from({ length }, (_, i) => make(items.length + i)))))
  }
  return items
}
