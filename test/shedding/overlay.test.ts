// Logged drops over simulated peers.
import { expect, onTestFinished, test, vi } from 'vitest'
import { Pace } from '../../src/scheduling/pace.ts'
import { randomPlacement } from '../placement/support.ts'
import { HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { Dice } from '../support/random-queries.ts'
import { shedIn } from './support.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 1), 1)
const SITES = ['a', 'b']
const SPARES = ['x', 'y']
const PEERS = [...SITES, 'owner', ...SPARES]
const TUMBLE = "TUMBLE(s, INTERVAL '2 seconds')"
const HOP = "HOP(s, INTERVAL '500 milliseconds', INTERVAL '1 second')"
const COUNTS = `SELECT window_start, k, count(*) AS n, sum(v) AS v FROM ${TUMBLE} GROUP BY ALL`
const QUERIES = [
  [COUNTS, undefined],
  [COUNTS, 'window'],
  [COUNTS, 'random'],
  [`${COUNTS} ORDER BY n DESC, k LIMIT 2`, 'keep k = 0'],
  [`SELECT window_start, avg(v) AS v FROM ${HOP} WHERE k < 2 GROUP BY ALL`, 'random'],
  [`SELECT window_end, max(v) AS v FROM ${HOP} GROUP BY ALL ORDER BY v`, 'window'],
  [
    "SELECT window_start, count(*) AS n FROM TUMBLE(s, ts + INTERVAL '0.3 seconds', INTERVAL '1 second') GROUP BY ALL",
    'random',
  ],
  [
    "SELECT k, count(*) AS n FROM (SELECT k FROM s UNION ALL SELECT 9 FROM t) GROUP BY k EMIT EVERY INTERVAL '3 seconds'",
    'keep k = 1',
  ],
  ['SELECT v FROM s WHERE k = 2', 'random'],
  [
    "SELECT s.v, t.w FROM s JOIN t ON s.v % 20 = t.w AND t.ts BETWEEN s.ts AND s.ts + INTERVAL '1 second'",
    'keep w < 5',
  ],
]

async function run(seed: number, isDisturbed: boolean) {
  const [dice, chaos] = [new Dice(seed), new Dice(-seed)]
  const overlay = await TestOverlay.of(PEERS, { seed, operations: [], fanOut: 2 })
  const start = Math.floor(overlay.now / 60_000) * 60_000 - 60_000
  const rowsAt = (stream: string, step: number) =>
    range(stream === 's' ? 30 : 2).map(i => {
      const ts = start + 500 * step + 15 * i - (dice.oneIn(50) ? 3000 : 0)
      return stream === 's' ? { ts, k: dice.below(4), v: dice.below(1000) } : { ts, w: dice.below(20) }
    })
  const feeds = []
  for (const [site, stream] of [...SITES.map(each => [each, 's']), ['a', 't']])
    feeds.push({ stream, source: await overlay.source(site, stream, rowsAt(stream, 0), { lateness: 0, idle: '1d' }) })
  const watched = []
  for (const [sql, shed] of QUERIES)
    watched.push(await overlay.watch('owner', sql, { ...HISTORY, wait: 'forever', shed }))
  const { all } = overlay.peer('owner').peer.queries
  const stop = shedIn([overlay.peer('owner').peer], ({ query, classes }, time) => {
    const own = new Dice(time + all.findIndex(({ id }) => id === query) * 1e6)
    return [...classes.map(() => 1), own.pick([0.2, 0.5, 1, 1])]
  })
  for (const step of range(30, 1)) {
    for (const { stream, source } of feeds) {
      const query = chaos.pick(all)
      if (isDisturbed && !query.busy)
        query.arrange(randomPlacement(chaos, query, SITES, PEERS), 'at random').catch(() => {})
      await overlay.finish(source.write(rowsAt(stream, step)))
      await overlay.pass(chaos.below(100))
    }
    if (!isDisturbed || step % 10 !== 5) continue
    const victim = chaos.pick(SPARES)
    overlay.kill(victim)
    await overlay.restart(victim)
  }
  for (const { source } of feeds) await overlay.finish(source.end())
  for (const { done } of watched) await overlay.finish(done)
  stop()
  expect(all.some(({ journal }) => journal.moves > 0)).toBe(isDisturbed)
  return watched
}

test.each(SEEDS)('results under shedding depend on the logs alone, seed %i', async seed => {
  const calm = await run(seed, false)
  // Most frames are then worked through in pieces.
  const pace = vi.spyOn(Pace.prototype, 'rowsPerSlice', 'get').mockReturnValue(6)
  onTestFinished(() => pace.mockRestore())
  const disturbed = await run(seed, true)
  const textsOf = ({ rows }) => rows.map(row => JSON.stringify(row)).sort()
  expect(disturbed.map(textsOf)).toEqual(calm.map(textsOf))
  for (const [i, [, shed]] of QUERIES.entries())
    expect(
      calm[i].rows.some(row => row._sampled),
      QUERIES[i][0],
    ).toBe(shed !== undefined && shed !== 'window')

  const [exact, windows, sampled] = disturbed
  const late = exact.reports.reduce((sum, { kind, count }) => sum + (kind === 'shed' ? Infinity : count), 0)
  expect(exact.rows.reduce((sum, { n }) => sum + n, 0)).toSatisfy(n => n <= 1860 && n >= 1860 - late && late < 200)
  const isLeftOut = ({ window_start }) =>
    windows.reports.some(({ span }) => span?.[0] <= window_start && window_start < span[1])
  expect(windows.rows).toEqual(exact.rows.filter(row => !isLeftOut(row)))
  for (const { window_start, k, n, v, _error = { n: 0, v: 0 } } of sampled.rows) {
    const truth = exact.rows.find(row => row.k === k && +row.window_start === +window_start)
    expect([Math.abs(n - truth.n) <= _error.n, Math.abs(v - truth.v) <= _error.v]).toEqual([true, true])
  }
})

test('marks go on through a named stream, and parameters can be set', async () => {
  const overlay = await TestOverlay.of(['a', 'b'])
  const rows = () => range(100).map(v => ({ ts: overlay.now, v }))
  const source = await overlay.source('a', 's', rows(), { lateness: 0 })
  const sql = `SELECT count(*) AS n FROM ${TUMBLE} WHERE v < $most GROUP BY window_start`
  const first = await overlay.watch('b', sql, { ...HISTORY, shed: 'random', name: 'r', params: { most: 100 } })
  const [copy, total] = [
    await overlay.watch('a', 'SELECT * FROM r', HISTORY),
    await overlay.watch('a', 'SELECT max(n) AS n FROM r', HISTORY),
  ]
  shedIn([overlay.peer('b').peer], () => [0.5])
  await overlay.finish(first.client.set('r', { most: 40 }))
  await overlay.pass(4000)
  await overlay.finish(source.write(rows()))
  await overlay.finish(source.end())
  await overlay.finish(Promise.all([first.done, copy.done, total.done]))
  expect(first.rows).toEqual([
    { n: 100 },
    { n: expect.closeTo(40, -1.5), _sampled: 0.5, _error: { n: expect.any(Number) } },
  ])
  expect(copy.rows).toEqual(first.rows)
  expect(total.rows).toEqual([{ n: 100, _sampled: 0.5 }])
})
