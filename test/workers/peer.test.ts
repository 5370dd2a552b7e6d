// Peers with workers give the results of peers without, whatever happens to the query meanwhile.
import { expect, test } from 'vitest'
import { feedKey } from '../../src/placement/placement.ts'
import { queryAt } from '../placement/support.ts'
import { shedIn } from '../shedding/support.ts'
import { ORDERED_QUERIES, TABLE_ROWS } from '../support/ordered-queries.ts'
import { HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { Dice, randomQuery, randomRows } from '../support/random-queries.ts'
import { fakeThreads, type Mischief, shipEagerly } from './support.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 1), 1)
const PEERS = ['a', 'b', 'owner', 'x', 'y']

/** With no mischief there are no workers either. */
async function overlayOf(seed: number, mischief?: Mischief, settings = {}) {
  const overlay = await TestOverlay.of([], { seed, expected: /a worker thread has died/ })
  const { sim } = overlay
  const dice = new Dice(seed)
  const bind = sim.bind.bind(sim)
  const tallies = []
  sim.bind = (machine, ...rest) => {
    const { threads, seen } = fakeThreads(dice, task => machine.after(1 + dice.below(60), task), mischief)
    tallies.push(seen)
    return { ...bind(machine, ...rest), threads: mischief && threads }
  }
  for (const name of PEERS) await overlay.finish(sim.start({ operations: [], ...settings, name }))
  return { overlay, seen: (what: string) => tallies.reduce((total, seen) => total + seen[what], 0) }
}

test.each(SEEDS)('random queries on history, seed %i', async seed => {
  shipEagerly()
  async function answers(mischief?: Mischief) {
    const { overlay, seen } = await overlayOf(seed, mischief)
    const dice = new Dice(seed)
    let times: number[]
    for (const [stream, peer] of Object.entries({ s1: 'a', s2: 'b' })) {
      const rows = randomRows(dice, 200).map((row, id) => ({ ...row, id }))
      times = rows.map(({ ts }) => ts)
      const source = await overlay.source(peer, stream, rows.splice(0, 5), { lateness: 0, idle: '1d' })
      while (rows.length > 0) await overlay.finish(source.write(rows.splice(0, 5)))
      await overlay.finish(source.end())
    }
    const queries = range(14).map(i => (i % 2 ? randomQuery(dice, ['s1']) : dice.pick(ORDERED_QUERIES)(dice)))
    const results = []
    for (const { sql } of queries) {
      const span = dice.oneIn(3) ? { from: new Date(times[20]), until: new Date(times[150]) } : HISTORY
      const { done, reports } = await overlay.watch(dice.pick(PEERS), sql, { ...span, tables: { labels: TABLE_ROWS } })
      const rows = await overlay.finish(done)
      const ordered = sql.includes('UNION')
        ? rows.map(row => JSON.stringify(Object.values(row).map(String))).sort()
        : rows
      results.push({ sql, ordered, reported: reports.reduce((total, { count }) => total + count, 0) })
    }
    await overlay.pass(11_000)
    return { results, seen }
  }
  const { results, seen } = await answers({ failsOneIn: 30, diesOneIn: 200 })
  expect(results).toEqual((await answers()).results)
  expect([seen('done') > 100, seen('overtaken') > 20, seen('running')]).toEqual([true, true, 0])
})

const QUERIES = {
  windows: "SELECT window_start AS t, count(*) AS n FROM TUMBLE(s, '1s') WHERE v >= $least GROUP BY ALL",
  rows: 'SELECT ts AS t, 1 AS n FROM s WHERE v >= $least',
}

test.each(SEEDS.flatMap(seed => Object.keys(QUERIES).map(kind => [kind, seed] as const)))(
  'with frames out, %s survive a replica, a move, a new parameter and the death of their host, seed %i',
  async (kind, seed) => {
    shipEagerly()
    const { overlay, seen } = await overlayOf(seed, { failsOneIn: 50 })
    const rows = []
    const batch = () => {
      const some = range(10).map(v => ({ ts: Math.floor(overlay.now) + v, v }))
      rows.push(...some)
      return some
    }
    const source = await overlay.source('a', 's', batch())
    const inBursts = async (count: number) => {
      for (const _ of range(count)) {
        for (const _ of range(4)) void source.write(batch())
        await overlay.pass(40)
      }
    }
    const during = async <T>(change: Promise<T>): Promise<T> => {
      await inBursts(20)
      return overlay.finish(change)
    }
    await inBursts(20)
    const { id, done, reports } = await overlay.watch('owner', QUERIES[kind], {
      ...HISTORY,
      wait: 'forever',
      params: { least: 2 },
    })
    const place = (peer: string, replicas = []) =>
      during(queryAt(overlay, 'owner').query.arrange({ stages: [{ peer, replicas }], attachments: [] }, 'by hand'))
    await place('x', [{ id: `${id}.1.1`, peer: 'b', feeds: [feedKey(0, 'a')], replicas: [] }])
    await place('y')
    const from = Number(await during(overlay.client('a').set(id, { least: 7 })))
    overlay.kill('y')
    await inBursts(30)
    await overlay.finish(source.end())

    const passed = rows.filter(({ ts, v }) => v >= (ts < from ? 2 : 7)).map(({ ts }) => ts)
    const results = (await overlay.finish(done)).flatMap(({ t, n }) => range(n).map(() => Number(t)))
    expect(results).toEqual(kind === 'rows' ? passed : passed.map(ts => ts - (ts % 1000)).sort())
    expect([reports.filter(({ kind }) => kind !== 'slow'), seen('done') > 100]).toEqual([[], true])
  },
)

/** Bursts of frames for a query that is running already. */
async function burstsFor(overlay: TestOverlay, sql: string, options: object, before = () => {}) {
  const batch = (step: number) => range(20).map(v => ({ ts: 100 * step + v, v }))
  const source = await overlay.source('a', 's', batch(0), { lateness: 0, idle: '1d' })
  const query = await overlay.watch('owner', sql, { ...HISTORY, strategy: 'client', ...options })
  await overlay.pass(500)
  before()
  for (const step of range(100, 1)) await overlay.finish(Promise.race([source.write(batch(step)), overlay.pass(0)]))
  return { ...query, end: () => overlay.finish(source.end()) }
}

test.each(['random', 'window'])('what is shed by %s, and how results are marked, is the same', async shed => {
  shipEagerly()
  async function answer(mischief?: Mischief) {
    const { overlay, seen } = await overlayOf(1, mischief)
    const sql = "SELECT window_start, count(*) AS n, sum(v) AS v FROM TUMBLE(s, '1s') WHERE v > 3 GROUP BY ALL"
    let stop: () => void
    const query = await burstsFor(overlay, sql, { shed, deadline: '1m' }, () => {
      stop = shedIn([overlay.peer('owner').peer], rule => range(rule.classes.length + 1).map(() => 0.5))
    })
    await query.end()
    const rows = await overlay.finish(query.done)
    stop()
    return { rows, shed: query.reports.reduce((total, { count }) => total + count, 0), shipped: seen('done') }
  }
  const [plain, threaded] = [await answer(), await answer({})]
  expect(threaded).toEqual({ ...plain, shipped: expect.any(Number) })
  expect([plain.shed > 100, threaded.shipped > 20]).toEqual([true, true])
})

test("workers' time counts in their operator's cost, and against the capacity", async () => {
  shipEagerly()
  const { overlay, seen } = await overlayOf(1, { workMs: 150 }, { capacity: { cpu: 0.5 } })
  await burstsFor(overlay, 'SELECT count(*) FROM s', {})
  const before = seen('done')
  await overlay.pass(4000)
  // Half of three threads for four seconds is forty tasks. Twelve more may be out, and are paid for when they are back.
  expect(seen('done') - before).toSatisfy(tasks => tasks > 35 && tasks < 56)
  await overlay.pass(10_000)
  const [{ cpuMs, rowsIn }] = overlay.peer('owner').peer.census().operators
  expect([Math.floor(cpuMs / 150), rowsIn]).toEqual([seen('done'), 2020])
})
