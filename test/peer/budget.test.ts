import { expect, test } from 'vitest'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

test.each([
  ['SELECT n, count(*) FROM s GROUP BY n', /operator q\w+\.1 \(aggregate .* by n\).* 0\.25MiB.* fewer keys/],
  ['SELECT count(DISTINCT n) FROM s', /approx_count_distinct/],
  [
    "SELECT a.n FROM s a JOIN s b ON a.n = b.n AND b.ts BETWEEN a.ts AND a.ts + INTERVAL '1h'",
    /join.* Narrow its bounds/,
  ],
  ["SELECT DISTINCT n FROM s WITHIN INTERVAL '1h'", /shorten WITHIN/],
  ['SELECT x FROM s EMIT REVISIONS', /WITHIN of EMIT REVISIONS; or raise --memory/],
])('%s fails alone when it is over its budget', async (sql, message) => {
  const overlay = await TestOverlay.of(['a'])
  const source = await overlay.source('a', 's', [{ ts: EPOCH, n: 0, x: 0.5 }])
  const greedy = await overlay.watch('a', sql, { ...HISTORY, memory: '256KiB' })
  const modest = await overlay.watch('a', 'SELECT count(*) AS n FROM s', { ...HISTORY, memory: '256KiB' })
  await overlay.finish(source.write(range(40_000, 1).map(n => ({ ts: EPOCH + n, n, x: Math.sqrt(n) }))))
  await expect(overlay.finish(greedy.done)).rejects.toThrow(message)
  await overlay.finish(source.end())
  expect(await overlay.finish(modest.done)).toEqual([{ n: 40_001 }])
  expect(await overlay.finish(overlay.client('a').queries())).toEqual([])
})

test('so does a named query whose peer holds too many results for revision, though its operator holds little', async () => {
  const overlay = await TestOverlay.of(['a'])
  const source = await overlay.source('a', 's', [{ ts: EPOCH, n: 0 }])
  const options = { ...HISTORY, memory: '256KiB', name: 'all' }
  const greedy = await overlay.watch('a', 'SELECT n FROM s EMIT REVISIONS', options)
  await overlay.finish(source.write(range(6000, 1).map(n => ({ ts: EPOCH + n, n }))))
  await expect(overlay.finish(greedy.done)).rejects.toThrow(/may yet retract.* Shorten the WITHIN/)
  expect(await overlay.finish(overlay.client('a').queries())).toEqual([])
})
