// Two daemons: a site that takes the rows, and a host with a small capacity, which alone may run the queries.
// BURST_SECONDS shortens it for trials.
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import { below, seededRandom } from '../sim/random.ts'
import { type Client, connect, type QueryOptions, type Source } from '../src/index.ts'
import { percentile, startPeer } from './processes.ts'

const BURST_MS = 1000 * Number(process.env.BURST_SECONDS ?? 120)
const CALM_MS = Math.max(15_000, BURST_MS / 4)
/** How long the exact query is given to catch up. */
const CATCH_UP_MS_MAX = 6 * BURST_MS
const CALIBRATION_MS = 10_000
const HOST_CPU = 0.2
/** As multiples of the host's capacity. */
const [BASE_LOAD, BURST_LOAD] = [0.4, 5]
const DEADLINE_MS = 4000
const WINDOW_MS = 1000
const WRITE_PERIOD_MS = 50
const GROUPS = 8
const REPEATS = 32

const ON_HOST = { onlyOn: 'role=host' }
const QUERIES = {
  random: { shed: 'random', deadline: DEADLINE_MS },
  window: { shed: 'window', deadline: DEADLINE_MS },
  exact: {},
} satisfies Record<string, QueryOptions>

/** The work is in an aggregate, since the site would apply a filter itself. Each letter makes a query of its own. */
const sqlFor = (stream: string, letter: string): string => `SELECT window_end, k, count(*) AS n,
  sum(length(regexp_replace(repeat(path, ${REPEATS}), '(\\d+)7', '${letter}', 'g'))) AS size
  FROM TUMBLE(${stream}, INTERVAL '1 second') GROUP BY window_end, k`

interface Totals {
  n: number
  size: number
}

interface Result extends Totals {
  readonly endMs: number
  readonly k: number
  readonly latencyMs: number
  readonly sampled?: number
  readonly error?: Totals
  readonly isMissing: boolean
}

/** Writes rows, and works out for itself what each window and group of them adds up to. */
class Workload {
  readonly truth = new Map<number, Totals[]>()
  readonly #source: Source
  readonly #random = seededRandom(1)

  constructor(source: Source) {
    this.#source = source
  }

  write(count: number, ts: number): Promise<void> {
    const endMs = windowEndOf(ts)
    const groups = this.truth.get(endMs) ?? Array.from({ length: GROUPS }, () => ({ n: 0, size: 0 }))
    this.truth.set(endMs, groups)
    const rows = Array.from({ length: count }, () => {
      const [k, path] = [below(this.#random, GROUPS), `/web-${below(this.#random, 200)}/${below(this.#random, 1e8)}`]
      groups[k].n++
      groups[k].size += path.repeat(REPEATS).replace(/\d+7/g, 'x').length
      return { ts, k, path }
    })
    return this.#source.write(rows)
  }

  /** Keeps to the rate by the clock, whether or not the last rows are stored yet. */
  async pour(rowsPerSecond: number, goesOn: () => boolean): Promise<void> {
    for (let [startMs, written] = [Date.now(), 0]; goesOn(); await sleep(WRITE_PERIOD_MS)) {
      const due = Math.floor((rowsPerSecond * (Date.now() - startMs)) / 1000)
      if (due > written) void this.write(due - written, Date.now())
      written = due
    }
  }

  trueTotals({ endMs, k }: Result): Totals {
    return this.truth.get(endMs)?.[k] ?? { n: 0, size: 0 }
  }
}

function windowEndOf(ms: number): number {
  return (Math.floor(ms / WINDOW_MS) + 1) * WINDOW_MS
}

/** The rows a second that the host gets through for three such queries, when none may shed. */
async function measureCapacity(client: Client, stream: string, rows: number): Promise<number> {
  const source = await client.publish(stream, { lateness: 0 })
  const workload = new Workload(source)
  for (let first = 0; first < rows; first += 250) await workload.write(250, Date.now())
  await source.end()
  const startMs = performance.now()
  const readAll = async (letter: string): Promise<void> => {
    const options = { ...ON_HOST, from: 'start', until: 'end', onReport() {} }
    for await (const _ of client.query(sqlFor(stream, letter), options));
  }
  await Promise.all([...'abc'].map(readAll))
  return (1000 * 250 * Math.ceil(rows / 250)) / (performance.now() - startMs)
}

interface Watched {
  readonly results: Result[]
  /** The kinds of its reports. */
  readonly reports: string[]
  readonly done: Promise<void>
}

async function watch(client: Client, name: keyof typeof QUERIES): Promise<Watched> {
  const [results, reports]: [Result[], string[]] = [[], []]
  const query = client.query(sqlFor('load', name[0]), {
    ...ON_HOST,
    ...QUERIES[name],
    from: 'start',
    until: 'end',
    onReport: ({ kind }) => reports.push(kind),
  })
  await query.started
  const read = async (): Promise<void> => {
    for await (const row of query) {
      const endMs = Number(row.window_end)
      results.push({
        endMs,
        k: Number(row.k),
        n: Number(row.n),
        size: Number(row.size),
        latencyMs: Date.now() - endMs,
        sampled: row._sampled as number | undefined,
        error: row._error as Totals | undefined,
        isMissing: row._missing !== undefined,
      })
    }
  }
  return { results, reports, done: read() }
}

export async function* burst(folder: string): AsyncIterable<string> {
  const site = await startPeer(folder, 'site')
  const host = await startPeer(folder, 'host', [...site.via, '--label', 'role=host', '--capacity', `cpu=${HOST_CPU}`])
  const client = await connect(site.via[1])
  const roughly = await measureCapacity(client, 'warming', 5000)
  // The better of two, since a capacity that noise had lowered would make the burst too light.
  const first = await measureCapacity(client, 'trial', (roughly * CALIBRATION_MS) / 1000)
  const capacity = Math.max(first, await measureCapacity(client, 'retrial', (first * 2 * CALIBRATION_MS) / 1000))
  yield `With cpu=${HOST_CPU} the host does ${amount(capacity)} rows/s for three queries. ` +
    `The load is ${BASE_LOAD} times that, and ${BURST_LOAD} times for ${BURST_MS / 1000} s`

  const source = await client.publish('load', { lateness: 0 })
  const workload = new Workload(source)
  await workload.write(GROUPS, Date.now())
  const [random, window, exact] = await Promise.all([
    watch(client, 'random'),
    watch(client, 'window'),
    watch(client, 'exact'),
  ])
  const startMs = windowEndOf(Date.now() + CALM_MS)
  const endMs = startMs + BURST_MS
  const caughtUp = (): Result | undefined =>
    exact.results.find(each => each.endMs > endMs && each.latencyMs < WINDOW_MS)
  await workload.pour(BASE_LOAD * capacity, () => Date.now() < startMs)
  await workload.pour(BURST_LOAD * capacity, () => Date.now() < endMs)
  await workload.pour(BASE_LOAD * capacity, () => Date.now() < endMs + (caughtUp() ? CALM_MS : CATCH_UP_MS_MAX))
  await source.end()
  await Promise.all([random.done, window.done, exact.done])
  await client.close()
  const [hostEnd, siteEnd] = [await host.run.stop(), await site.run.stop()]

  const seconds = (ms: number): string => `${amount(ms / 1000)} s`
  const exactness = (results: readonly Result[]): string => {
    const isTrue = (each: Result): boolean =>
      each.n === workload.trueTotals(each).n && each.size === workload.trueTotals(each).size
    const isUnmarked = ({ sampled, isMissing }: Result): boolean => sampled === undefined && !isMissing
    return `${amount(results.filter(isTrue).filter(isUnmarked).length)} of ${amount(results.length)}`
  }
  /** The ends of the windows that lack a group, or have one that is scaled. */
  const shedFrom = ({ results }: Watched): number[] => {
    const whole = new Set(results.flatMap(({ endMs, k, sampled }) => (sampled === undefined ? `${endMs} ${k}` : [])))
    const isShed = ([end, groups]: [number, Totals[]]): boolean =>
      groups.some(({ n }, k) => n > 0 && !whole.has(`${end} ${k}`))
    return [...workload.truth].filter(isShed).map(([end]) => end)
  }
  const timing = (query: Watched): string => {
    const latencies = query.results.filter(each => each.endMs > startMs && each.endMs <= endMs + CALM_MS)
    const p99Ms = percentile(
      latencies.map(({ latencyMs }) => latencyMs),
      0.99,
    )
    const shed = shedFrom(query)
    const stopped = `the last ended ${seconds(Math.max(...shed) - endMs)} after the burst (target 5 s)`
    return (
      `p99 latency ${seconds(p99Ms)} (bound ${seconds(DEADLINE_MS)}); ${shed.length} windows were shed from` +
      (shed.length > 0 ? `, ${shed.filter(end => end <= startMs).length} of them before the burst, and ${stopped}` : '')
    )
  }

  const scaled = random.results.filter(({ sampled }) => sampled !== undefined)
  const within = (column: keyof Totals): string => {
    const bounded = scaled.filter(({ error }) => typeof error?.[column] === 'number')
    const isWithin = (each: Result): boolean =>
      Math.abs(each[column] - workload.trueTotals(each)[column]) <= Number(each.error?.[column])
    return `${amount(bounded.filter(isWithin).length)} of ${amount(bounded.length)}`
  }
  yield `--shed random: ${timing(random)}`
  yield `--shed random: of ${amount(scaled.length)} scaled results, ${within('n')} counts and ${within('size')} sums that have a bound are ` +
    `within it; ${exactness(random.results.filter(({ sampled }) => sampled === undefined))} others are exact`
  yield `--shed window: ${timing(window)}`
  yield `--shed window: ${exactness(window.results)} results are exact; ` +
    `${window.reports.filter(kind => kind === 'shed').length} reports say what was shed`
  const recovered = caughtUp()
  yield `No shedding: ${exactness(exact.results)} results are exact, and ${shedFrom(exact).length} windows lack any; ` +
    `it fell ${seconds(Math.max(...exact.results.map(({ latencyMs }) => latencyMs)))} behind, and ` +
    (recovered
      ? `caught up ${seconds(recovered.endMs - endMs)} after the burst`
      : 'had not caught up when the rows ended')
  yield `Peak memory: site ${amount(siteEnd.peakMb)} MB, host ${amount(hostEnd.peakMb)} MB (target 500 MB)`
}
