import { expect, test } from 'vitest'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { Dice, randomQuery, randomRows } from '../support/random-queries.ts'

/** At this speed a step of a frame of 4,096 rows takes 0.4 s. */
const SLOW = { workPerSecond: 10_000 }

test.each([1, 2])('frames that are done in pieces give the results of whole ones, seed %i', async seed => {
  const answers = []
  for (const options of [{}, SLOW]) {
    const dice = new Dice(seed)
    const overlay = await TestOverlay.of(['a'], options)
    const rows = randomRows(dice, 300)
    const source = await overlay.source('a', 's', rows.slice(0, 20))
    for (const from of [20, 160]) await overlay.finish(source.write(rows.slice(from, from + 140)))
    await overlay.finish(source.end())
    const queries = range(8).map(() => randomQuery(dice, ['s']).sql)
    const results = []
    for (const sql of [...queries, 'SELECT word, word::BIGINT AS m, x, ok FROM s WHERE n > 0']) {
      const { done, reports } = await overlay.watch('a', sql, {
        ...HISTORY,
        ...(options === SLOW && { deadline: '1s' }),
      })
      const rows = await overlay.finish(done)
      results.push({ sql, rows, reported: reports.reduce((total, { count }) => total + count, 0) })
    }
    answers.push(results)
  }
  expect(answers[1]).toEqual(answers[0])
})

test('a flood of slow frames holds up neither an urgent query nor the heartbeats, and loses nothing', async () => {
  const overlay = await TestOverlay.of(['busy', 'other'], { workPerSecond: 3000 })
  const flood = await overlay.source('busy', 'flood', [{ ts: EPOCH, n: 0 }], { idle: '1h' })
  const alarms = await overlay.source('busy', 'alarms', [{ level: 0 }], { idle: '1h' })
  const total = await overlay.watch('busy', 'SELECT count(*) AS c, sum(n) AS s FROM flood', HISTORY)
  const urgent = await overlay.watch('busy', 'SELECT level FROM alarms', { deadline: '200ms' })
  const afar = await overlay.watch('other', 'SELECT level FROM alarms', { wait: '0s' })
  const latencyMs = async () => {
    const [startMs, count] = [overlay.now, urgent.rows.length]
    void alarms.write([{ level: 1 }])
    await overlay.until(() => urgent.rows.length > count)
    return overlay.now - startMs
  }
  await overlay.finish(flood.write(range(99, 1).map(n => ({ ts: EPOCH, n }))))
  await overlay.pass(1000)
  const idleMs = await latencyMs()
  await overlay.finish(flood.write(range(9900, 100).map(n => ({ ts: EPOCH, n }))))
  void flood.end()
  for (const _ of range(10)) {
    await overlay.pass(700)
    expect(await latencyMs()).toBeLessThan(idleMs + 150)
  }
  expect(total.rows).toEqual([])
  expect(await overlay.finish(total.done)).toEqual([{ c: 10_000, s: 49_995_000 }])
  expect([afar.rows.length, afar.reports]).toEqual([11, []])
})

test('of many filters a frame wakes those that it is for, while windows close on time and all end', async () => {
  const overlay = await TestOverlay.of(['site', 'home'])
  const row = (second: number, k: number) => ({ ts: EPOCH + 1000 * second, k })
  const source = await overlay.source('site', 's', [row(0, -1)], { lateness: 0, idle: '1h' })
  const options = { ...HISTORY, strategy: 'client', wait: '5s' }
  const filters = []
  for (const k of range(20)) filters.push(await overlay.watch('home', `SELECT k FROM s WHERE k = ${k}`, options))
  const counts = "SELECT count(*) AS n FROM TUMBLE(s, INTERVAL '5 seconds') WHERE k = 1 GROUP BY window_start"
  const windows = await overlay.watch('home', counts, options)
  await overlay.pass(1000)
  const framesIn = ({ id }) =>
    overlay
      .peer('home')
      .peer.census()
      .operators.find(each => each.query === id).framesIn
  const before = filters.map(framesIn)
  for (const second of range(30, 1)) {
    await overlay.finish(source.write([row(second, second === 1 ? 1 : 0), row(second, -1)]))
    if (second === 5) await overlay.until(() => windows.rows.length > 0, 500)
  }
  await overlay.pass(500)
  const woken = filters.map((filter, i) => framesIn(filter) - before[i])
  expect(woken[0]).toBeGreaterThanOrEqual(29)
  expect(Math.max(...woken.slice(1))).toBeLessThanOrEqual(2)

  // Those that no frame is for must still hear that the publisher is back.
  overlay.peer('site').ports.links.hangUp('client 0')
  await overlay.pass(1000)
  await overlay.finish(source.write([row(31, 2)]))
  await overlay.pass(10_000)
  await overlay.finish(source.end())
  const results = await overlay.finish(Promise.all(filters.map(({ done }) => done)))
  expect(results.map(rows => rows.length)).toEqual([29, 1, 1, ...range(17).map(() => 0)])
  expect(filters.flatMap(({ reports }) => reports)).toEqual([])
  expect(await overlay.finish(windows.done)).toEqual([{ n: 1 }])
})
