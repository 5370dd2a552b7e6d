import { describe, expect, test } from 'vitest'
import { FORGET } from '../../src/protocol/listings.ts'
import { COUNTS, steady, total } from '../placement/support.ts'
import { HISTORY, TestOverlay } from '../support/overlays.ts'

describe('a site that is cut off', () => {
  async function twoSites(options) {
    const overlay = await TestOverlay.of(['a', 'b', 'owner'])
    const feeds = [await steady(overlay, 'a', 20), await steady(overlay, 'b', 20)]
    return { overlay, feeds, ...(await overlay.watch('owner', COUNTS, { ...HISTORY, ...options })) }
  }

  test('keeps its rows: those that missed their window are reported, and history has them', async () => {
    const { overlay, feeds, done, reports } = await twoSites({ wait: '2s' })
    await overlay.pass(5000)
    for (const other of ['a', 'owner']) overlay.sim.network.cut('b', other)
    await overlay.pass(30_000)
    overlay.sim.network.heal()
    await overlay.pass(15_000)
    for (const feed of feeds) await feed.end()
    const [rows, published] = [await overlay.finish(done), total(feeds, 'rows')]
    const late = total(
      reports.filter(({ kind }) => kind === 'late'),
      'count',
    )
    expect([late > 0, total(rows) + late, rows.at(-1)._missing]).toEqual([true, published, undefined])
    expect(total(await overlay.answer('owner', COUNTS))).toBe(published)
  })

  test('can be forgotten, for running queries and later ones, through a restart, until it returns', async () => {
    const { overlay, feeds, rows, reports } = await twoSites({ wait: 'forever' })
    const forget = name => overlay.finish(overlay.sim.session(overlay.peer('a')).session.ask(FORGET, name))
    await expect(forget('b')).rejects.toThrow(/b is running/)
    await expect(forget('ownr')).rejects.toThrow(/did you mean 'owner'/)
    overlay.kill('b')
    await overlay.pass(10_000)
    const before = rows.length
    await forget('b')
    await forget('b')
    await overlay.pass(1000)
    expect(rows.length).toBeGreaterThan(before)
    expect(reports).toMatchObject([{ kind: 'lost', message: expect.stringMatching(/b has been forgotten/) }])

    await feeds[0].end()
    overlay.kill('owner')
    await overlay.restart('owner')
    const sql = 'SELECT count(*) AS n FROM s'
    expect(await overlay.answer('owner', sql, { wait: 'forever' })).toEqual([{ n: feeds[0].rows }])
    await overlay.restart('b')
    await feeds[1].end()
    await overlay.pass(2000)
    expect(await overlay.answer('owner', sql)).toEqual([{ n: total(feeds, 'rows') }])
  })
})

test('once a stage has ended without a site, the results of the others say so to the end', async () => {
  const overlay = await TestOverlay.of(['a', 'b', 'owner'])
  const now = Math.floor(overlay.now)
  await overlay.source('a', 'limits', [{ ts: now, n: 1 }])
  const feed = await steady(overlay, 'b', 5)
  const sql = `SELECT count(*) AS n FROM TUMBLE(limits, '1s') GROUP BY window_start UNION ALL SELECT 0 FROM s`
  const { done, reports } = await overlay.watch('owner', sql, { ...HISTORY, wait: '1s' })
  overlay.kill('a')
  await overlay.pass(20_000)
  await feed.end()
  expect((await overlay.finish(done)).at(-1)).toEqual({ n: 0, _missing: ['a'] })
  expect(reports.at(-1).message).toMatch(/has ended without a,/)
})
