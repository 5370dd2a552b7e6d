import { expect, test } from 'vitest'
import { HISTORY } from '../support/overlays.ts'
import { line, queryAt, steady, total } from './support.ts'

const ALARM = "SELECT k, count(*) AS n, max(ts) AS seen FROM SESSION(s, INTERVAL '10 seconds') GROUP BY k, window_end"

test('a silence alarm goes to its sources, and still rings in time', async () => {
  const overlay = await line({ a: 0, home: 50, b: 100 })
  const feeds = [await steady(overlay, 'a', 200), await steady(overlay, 'b', 200)]
  const { done, rows } = await overlay.watch('home', ALARM, { ...HISTORY, strategy: 'client' })
  const { hosts } = queryAt(overlay, 'home')
  await overlay.pass(12_000)
  expect(hosts()).toEqual(expect.arrayContaining(['a', 'b']))
  for (const feed of feeds) feed.key = () => 'k0'
  await overlay.pass(9000)
  expect(rows).toEqual([])
  await overlay.pass(3000)
  expect(rows.map(({ k }) => k).sort()).toEqual(['k1', 'k2', 'k3', 'k4'])
  for (const feed of feeds) await feed.end()
  expect(total(await overlay.finish(done))).toBe(total(feeds, 'rows'))
})
