// One daemon, with this process as a client over libp2p. A latency runs from a write to its result.
import assert from 'node:assert/strict'
import { createReadStream } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import { EPOCH } from '../sim/machine.ts'
import { type Client, connect, type Source } from '../src/index.ts'
import { TRAVERSALS } from '../src/scheduling/traversals.ts'
import { eventsFile } from './events.ts'
import { type Daemon, median, percentile, type Run, startPeer, xflow } from './processes.ts'

const PROBES = 1000
const PROBE_PERIOD_MS = 10
const FLOOD_ROWS = 1_500_000
const FLOOD_CHUNK_BYTES = 1 << 19
const FLOOD_PERIOD_MS = 100
const EXPENSIVE = `SELECT window_end, count(*) AS n FROM TUMBLE(flood, INTERVAL '1 second')
  WHERE regexp_replace(repeat(host || path || bytes::VARCHAR, 32), '(\\d+)7', 'x', 'g') LIKE '%x%' GROUP BY window_end`

function summary(latencies: readonly number[]): string {
  return `median ${amount(median(latencies))} ms, p99 ${amount(percentile(latencies, 0.99))} ms`
}

/** Writes on time whether or not the last result is back, so that a stall counts for every row that it delays. */
async function latenciesOf(
  results: AsyncIterator<unknown>,
  count: number,
  periodMs: number,
  write: () => Promise<unknown>,
): Promise<number[]> {
  const sentMs: number[] = []
  const writing = (async () => {
    for (const startMs = performance.now(); sentMs.length < count; ) {
      await sleep(Math.max(0, startMs + sentMs.length * periodMs - performance.now()))
      sentMs.push(performance.now())
      void write()
    }
  })()
  const latencies: number[] = []
  while (latencies.length < count && !(await results.next()).done)
    latencies.push(performance.now() - sentMs[latencies.length])
  await writing
  assert.equal(latencies.length, count)
  return latencies
}

/** Publishes at a steady rate, and counts the rows that have gone in and that the expensive query has got through. */
async function flood(folder: string, peer: Daemon, client: Client): Promise<{ rows: number[]; runs: Run[] }> {
  const rows = [0, 0]
  const publisher = xflow(['publish', 'flood', '-', ...peer.via])
  const chunks = createReadStream(eventsFile(folder, FLOOD_ROWS), { highWaterMark: FLOOD_CHUNK_BYTES })
  publisher.child.stdin.on('error', () => chunks.destroy())
  void (async () => {
    for await (const chunk of chunks) {
      await Promise.all([new Promise(done => publisher.child.stdin.write(chunk, done)), sleep(FLOOD_PERIOD_MS)])
      for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) rows[0]++
    }
  })().catch(() => {})
  while (!(await client.streams()).some(({ name, columns }) => name === 'flood' && columns.length > 0)) await sleep(50)
  const subscriber = xflow(['query', EXPENSIVE, '--from', 'start', ...peer.via], text => {
    const end = [...text.matchAll(/"window_end":"([^"]+)"/g)].at(-1)?.[1]
    if (end !== undefined) rows[1] = (Date.parse(end) - EPOCH) / 2
  })
  await subscriber.firstOutput()
  return { rows, runs: [subscriber, publisher] }
}

export async function* urgent(folder: string): AsyncIterable<string> {
  eventsFile(folder, FLOOD_ROWS)
  for (const deadline of ['20ms', undefined]) {
    const peer = await startPeer(folder, `urgent-${deadline}`)
    const client = await connect(peer.via[1])
    const source = await client.publish('alarms')
    await source.write([{ level: 0 }])
    const query = client.query('SELECT level FROM alarms WHERE level > 0', { deadline })
    await query.started
    const results = query[Symbol.asyncIterator]()
    const probe = (count: number): Promise<number[]> =>
      latenciesOf(results, count, PROBE_PERIOD_MS, () => source.write([{ level: 1 }]))
    await probe(PROBES / 5)
    const idle = await probe(PROBES)
    const { rows, runs } = await flood(folder, peer, client)
    await probe(PROBES / 5)
    const [before, startMs] = [[...rows], performance.now()]
    const flooded = await probe(PROBES)
    const [offered, done] = rows.map((total, i) => (1000 * (total - before[i])) / (performance.now() - startMs))
    assert(done > 0 && done < offered, 'the expensive query must run, and fall behind')
    for (const { child } of runs) child.kill('SIGKILL')
    await client.close()
    await peer.run.stop()
    const bound = 2 * percentile(idle, 0.99) + 10
    yield `${deadline ? `With --deadline ${deadline}` : 'With no deadline'}: idle ${summary(idle)}; flooded ${summary(flooded)} ` +
      `(target ${amount(bound)} ms); the expensive query did ${amount(done)} of ${amount(offered)} rows/s`
  }
}

const BURSTS = 200
const BURST_ROWS = 2000
const BURST_PERIOD_MS = 40
const countsOf = (stream: string): string =>
  `SELECT window_start AS w, k, count(*) AS n FROM TUMBLE(${stream}, INTERVAL '1 second') GROUP BY window_start, k`
/** Two aggregates, a third over both, and the delivery: a tree of four boxes. */
const TREE = `SELECT w, max(n) AS most FROM (${countsOf('a')} UNION ALL ${countsOf('b')}) GROUP BY w`

export async function* traversals(folder: string): AsyncIterable<string> {
  for (const traversal of TRAVERSALS) {
    const peer = await startPeer(folder, traversal, ['--traversal', traversal])
    const client = await connect(peer.via[1])
    const sources: Source[] = await Promise.all(['a', 'b'].map(name => client.publish(name, { lateness: '0s' })))
    let second = 0
    const burst = (): Promise<unknown> => {
      const ts = EPOCH + 1000 * second++
      const rows = Array.from({ length: BURST_ROWS }, (_, k) => ({ ts, k }))
      return Promise.all(sources.map(source => source.write(rows)))
    }
    await burst()
    const query = client.query(TREE, { from: 'start' })
    await query.started
    const results = query[Symbol.asyncIterator]()
    await latenciesOf(results, BURSTS / 4, BURST_PERIOD_MS, burst)
    const startMs = await peer.run.cpuMs()
    const latencies = await latenciesOf(results, BURSTS, BURST_PERIOD_MS, burst)
    const cpuMs = (await peer.run.cpuMs()) - startMs
    await client.close()
    const { peakMb } = await peer.run.stop()
    yield `${traversal}: ${summary(latencies)}; ${amount(cpuMs / BURSTS)} ms of processor a window; peak ${amount(peakMb)} MB`
  }
}
