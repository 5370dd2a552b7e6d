import { describe, expect, test } from 'vitest'
import { EXPLAIN } from '../../src/protocol/listings.ts'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

const COUNTS = "SELECT window_start, count(*) AS n FROM TUMBLE(s, INTERVAL '10 seconds') GROUP BY window_start"
const at = (...seconds: number[]) => seconds.map(second => ({ ts: EPOCH + 1000 * second, v: second }))
const count = (second: number, n: number, more = {}) => ({ window_start: new Date(EPOCH + 1000 * second), n, ...more })
const PROMPT = { lateness: 0, idle: '1d' }

/** An overlay whose clocks are well past the times that the tests use, so that none is in the future. */
async function threePeers(options = {}) {
  const overlay = await TestOverlay.of(['a', 'b', 'c'], options)
  await overlay.pass(EPOCH + 300_000 - overlay.now)
  return overlay
}

describe('time', () => {
  test('history runs into live rows with no seam', async () => {
    const overlay = await threePeers()
    const source = await overlay.source('a', 's', at(0), PROMPT)
    const writing = (async () => {
      for (const second of range(299, 1)) await source.write(at(second))
      await source.end()
    })()
    await overlay.pass(100)
    const { done } = await overlay.watch('b', 'SELECT v FROM s', HISTORY)
    await overlay.finish(writing)
    expect((await overlay.finish(done)).map(({ v }) => v)).toEqual(range(300))
  })

  test('from now, rows are only new ones, and windows are whole', async () => {
    const overlay = await threePeers()
    await overlay.publish('b', 's', at(2, 11), PROMPT)
    const source = await overlay.source('a', 's', at(1, 12, 13), PROMPT)
    const [rows, windows] = [await overlay.watch('c', 'SELECT v FROM s'), await overlay.watch('c', COUNTS)]
    await overlay.finish(source.write(at(14, 21)))
    await overlay.pass(2000)
    expect(rows.rows).toEqual([{ v: 14 }, { v: 21 }])
    expect(windows.rows).toEqual([count(10, 4)])
    expect(windows.reports).toEqual([])
  })

  test('a span of event time is read from history, and ends though its source has not', async () => {
    const overlay = await threePeers()
    const source = await overlay.source('a', 's', at(1), PROMPT)
    for (const second of [11, 12, 21, 31]) await overlay.finish(source.write(at(second)))
    const span = { from: new Date(EPOCH + 12_000), until: '2026-01-01 00:00:31' }
    expect(await overlay.answer('b', 'SELECT v FROM s', span)).toEqual([{ v: 12 }, { v: 21 }])
  })

  test('a window waits for the slowest source', async () => {
    const overlay = await threePeers()
    const [fast, slow] = [await overlay.source('a', 's', at(1), PROMPT), await overlay.source('b', 's', at(2), PROMPT)]
    const { rows } = await overlay.watch('c', COUNTS, { from: 'start' })
    await overlay.finish(fast.write(at(15, 25)))
    await overlay.pass(30_000)
    expect(rows).toEqual([])
    await overlay.finish(slow.write(at(3, 16)))
    await overlay.pass(1000)
    expect(rows).toEqual([count(0, 3)])
  })

  test('a quiet source stops holding windows back, and a replay gives the same results', async () => {
    const overlay = await threePeers()
    const quiet = await overlay.source('a', 's', [{ ts: overlay.now }], { idle: '5s' })
    const busy = await overlay.source('b', 's', [{ ts: overlay.now }])
    const { rows, reports } = await overlay.watch('c', COUNTS, { from: 'start' })
    for (const _ of range(25)) {
      await overlay.pass(1000)
      void busy.write([{ ts: overlay.now }])
    }
    expect(rows.map(({ window_start }) => window_start)).toEqual(
      [300, 310].map(second => count(second, 0).window_start),
    )
    await overlay.finish(quiet.write([...at(315), { ts: overlay.now }]))
    await overlay.finish(Promise.all([quiet.end(), busy.end()]))
    await overlay.pass(1000)
    expect(rows.reduce((total, { n }) => total + Number(n), 0)).toBe(28)
    expect(reports.map(({ kind }) => kind)).toContain('late')
    expect(await overlay.answer('a', COUNTS)).toEqual(rows)
  })

  test('a row far in the future is reported, and makes no other row late', async () => {
    const overlay = await threePeers()
    const source = await overlay.source('a', 's', at(1), PROMPT)
    const { rows, reports } = await overlay.watch('b', COUNTS, { from: 'start' })
    for (const second of [1e9, 2, 11]) await overlay.finish(source.write(at(second)))
    await overlay.pass(1000)
    expect(rows).toEqual([count(0, 2)])
    expect(reports.map(({ kind }) => kind)).toEqual(['future'])
  })
})

describe('sources that come and go', () => {
  test('one that appears later joins a running query, at a known site or a new one', async () => {
    const overlay = await threePeers()
    await overlay.publish('a', 's', at(1), PROMPT)
    const { rows } = await overlay.watch('c', 'SELECT _peer, v FROM s')
    await overlay.publish('a', 's', at(2), PROMPT)
    await overlay.pass(2000)
    await overlay.finish(overlay.sim.start({ name: 'd' }))
    await overlay.publish('d', 's', [{ ...at(3)[0], v: 3.5 }], PROMPT)
    await overlay.pass(3000)
    expect(rows).toEqual([
      { _peer: 'a', v: 2 },
      { _peer: 'd', v: 3.5 },
    ])
  })

  test('one whose notice was lost is found all the same', async () => {
    const overlay = await threePeers()
    await overlay.publish('a', 's', at(1), PROMPT)
    const { rows } = await overlay.watch('c', 'SELECT v FROM s')
    overlay.sim.network.cut('b', 'c')
    await overlay.publish('b', 's', at(2), PROMPT)
    overlay.sim.network.heal()
    await overlay.pass(35_000)
    expect(rows).toEqual([{ v: 2 }])
  })

  test('windows go on after all sources have ended and another begins', async () => {
    const overlay = await threePeers()
    await overlay.publish('a', 's', at(1, 2), PROMPT)
    const { rows, reports } = await overlay.watch('c', COUNTS, { from: 'start' })
    await overlay.until(() => rows.length === 1)
    await overlay.publish('b', 's', at(3, 11, 12), PROMPT)
    await overlay.until(() => rows.length === 2)
    expect(rows).toEqual([count(0, 2), count(10, 2)])
    expect(reports).toEqual([expect.objectContaining({ kind: 'late', count: 1 })])
  })

  test('results wait for an unreachable site, then say that they lack it, and are exact once it is back', async () => {
    const overlay = await threePeers()
    const [near, far] = [await overlay.source('a', 's', at(1), PROMPT), await overlay.source('b', 's', at(2), PROMPT)]
    const { rows } = await overlay.watch('c', COUNTS, { from: 'start', wait: '5s' })
    await overlay.pass(2000)
    overlay.kill('b')
    await overlay.finish(near.write(at(11)))
    await overlay.pass(4000)
    expect(rows).toEqual([])
    await overlay.pass(3000)
    expect(rows).toEqual([count(0, 2, { _missing: ['b'] })])
    await overlay.restart('b')
    await overlay.finish(far.write(at(12, 21)))
    await overlay.pass(5000)
    await overlay.finish(near.write(at(22)))
    await overlay.pass(1000)
    expect(rows.slice(1)).toEqual([count(10, 2)])
  })

  test('a site that was down before the query began is named, even after a restart of the others', async () => {
    const overlay = await threePeers()
    for (const peer of ['a', 'b']) await overlay.publish(peer, 's', at(1))
    await overlay.publish('b', 'only_b', at(1))
    await overlay.pass(1000)
    for (const peer of ['a', 'b', 'c']) overlay.kill(peer)
    for (const peer of ['a', 'c']) await overlay.restart(peer)
    expect(await overlay.answer('c', 'SELECT count(*) AS n FROM s')).toEqual([{ n: 1, _missing: ['b'] }])
    await expect(overlay.answer('c', 'SELECT v FROM only_b')).rejects.toThrow(/only at b, which cannot be reached/)

    const { done } = await overlay.watch('c', 'SELECT count(*) AS n FROM s', { ...HISTORY, wait: 'forever' })
    await overlay.pass(60_000)
    await overlay.restart('b')
    expect(await overlay.finish(done)).toEqual([{ n: 2 }])
  })

  test('a query with no rows to mark still says which site it lacks', async () => {
    const overlay = await threePeers()
    for (const peer of ['a', 'b']) await overlay.publish(peer, 's', at(1))
    overlay.kill('b')
    const { done, reports } = await overlay.watch('c', 'SELECT v FROM s', HISTORY)
    expect(await overlay.finish(done)).toEqual([{ v: 1 }])
    expect(reports).toEqual([expect.objectContaining({ kind: 'lost', message: expect.stringMatching(/s at b/) })])
  })
})

describe('named queries', () => {
  test('their results are a stream, which can be windowed again', async () => {
    const overlay = await threePeers()
    const source = await overlay.source('a', 's', at(1), PROMPT)
    const named = await overlay.watch('b', COUNTS, { ...HISTORY, name: 'counts' })
    const sql = "SELECT window_end, max(n) AS n FROM TUMBLE(counts, window_start, INTERVAL '1 minute') GROUP BY 1"
    const chained = await overlay.watch('c', sql, HISTORY)
    await overlay.finish(source.write(at(2, 3, 15, 61, 62)))
    await overlay.finish(source.write(at(75)))
    await overlay.until(() => chained.rows.length === 1)
    await overlay.finish(source.end())
    expect(await overlay.finish(named.done)).toEqual([count(0, 3), count(10, 1), count(60, 2), count(70, 1)])
    expect((await overlay.finish(chained.done)).map(({ n }) => n)).toEqual([3, 2])
  })

  test('a name in use, or one that the query reads, is refused', async () => {
    const overlay = await threePeers()
    await overlay.source('a', 's', at(1))
    await overlay.watch('b', COUNTS, { name: 'counts' })
    await expect(overlay.watch('c', COUNTS, { name: 'Counts' })).rejects.toThrow(/being published already/)
    await expect(overlay.watch('c', COUNTS, { name: 's' })).rejects.toThrow(/cannot also publish/)
    overlay.kill('b')
    await expect(overlay.watch('c', COUNTS, { name: 'counts' })).rejects.toThrow(/at b, which does not answer/)
  })
})

describe('the life of a query', () => {
  test('it is listed, explained and cancelled from any peer', async () => {
    const overlay = await threePeers()
    await overlay.source('a', 's', at(1, 11), PROMPT)
    const sql = `SELECT max(n) FROM (${COUNTS})`
    const { id, done } = await overlay.watch('b', sql, { from: 'start' })
    const other = overlay.client('c')
    expect(await overlay.finish(other.queries())).toMatchObject([
      {
        id,
        sql,
        operators: [
          { id: `${id}.1`, kind: 'aggregate', peer: 'b', inputs: ['s'] },
          { id: `${id}.2`, kind: 'aggregate', peer: 'b', inputs: [`${id}.1`] },
        ],
      },
    ])
    await overlay.pass(1000)
    const details = await overlay.finish(overlay.sim.session(overlay.peer('a')).session.ask(EXPLAIN, id))
    expect(details.map(({ rowsIn, rowsOut }) => [rowsIn, rowsOut])).toEqual([
      [2, 1],
      [1, 0],
    ])
    await overlay.finish(other.cancel(id))
    await expect(overlay.finish(done)).rejects.toMatchObject({ code: 'cancelled' })
    await expect(overlay.finish(other.cancel(id))).rejects.toThrow(/no query/)
  })

  test('it is cleaned up when its client leaves, dies or freezes, unless it is detached', async () => {
    const overlay = await threePeers()
    const source = await overlay.source('a', 's', at(1), PROMPT)
    const request = { sql: 'SELECT v FROM s', from: 'now', waitMs: 0, recovery: 'checkpoint' }
    const clients = [false, false, false, true].map(detach => {
      const { session, machine } = overlay.sim.session(overlay.peer('b'))
      return { machine, reader: session.query({ ...request, detach }) }
    })
    const started = await overlay.finish(Promise.all(clients.map(({ reader }) => reader.started())))
    clients[0].reader.close()
    overlay.sim.network.kill(clients[1].machine)
    clients[2].machine.freeze()
    overlay.sim.network.kill(clients[3].machine)
    await overlay.pass(35_000)
    expect((await overlay.finish(overlay.client('c').queries())).map(({ id }) => id)).toEqual([started[3].id])

    await overlay.finish(source.write(at(2)))
    await overlay.finish(source.end())
    await overlay.pass(1000)
    await overlay.finish(overlay.client('c').cancel(started[3].id))
    expect(await overlay.answer('c', `SELECT v FROM ${started[3].name}`)).toEqual([{ v: 2 }])
  })

  test('a wrong name is refused with the nearest right one', async () => {
    const overlay = await threePeers()
    await overlay.publish('a', 'Access', [{ status: 200 }])
    await expect(overlay.watch('b', 'SELECT 1 FROM acess')).rejects.toThrow(/Did you mean "access"/)
    await expect(overlay.watch('b', 'SELECT statsu FROM ACCESS')).rejects.toThrow(/Did you mean "status"/)
  })

  test('the same seed gives the same run', async () => {
    const run = async seed => {
      const overlay = await threePeers({ seed })
      for (const peer of ['a', 'b']) await overlay.publish(peer, 's', at(...range(50)))
      await overlay.answer('c', COUNTS)
      return [overlay.sim.time.nowMs, await overlay.finish(overlay.client('a').peers())]
    }
    expect(await run(3)).toEqual(await run(3))
    expect(await run(3)).not.toEqual(await run(4))
  })
})
