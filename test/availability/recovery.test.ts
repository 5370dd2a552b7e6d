import { describe, expect, test } from 'vitest'
import { readObjective } from '../../src/node/objectives.ts'
import { COUNTS, queryAt, steady, total } from '../placement/support.ts'
import { EPOCH, HISTORY, range, TestOverlay } from '../support/overlays.ts'

const TOTALS = 'SELECT k, count(*) AS n FROM s GROUP BY k'
const DAILY = "SELECT window_start, count(*) AS n FROM TUMBLE(s, INTERVAL '1 day') GROUP BY ALL"
const FOREVER = { ...HISTORY, wait: 'forever' }
const FORGETFUL = { retention: { bytes: 2 ** 30, ageMs: 120_000 } }

/** A source at `site`, and a query of a client at `owner` whose last stage is pinned to `host`. */
async function running(sql: string, options = {}, settings = {}) {
  const overlay = await TestOverlay.of(['site', 'owner', 'host', 'spare'], settings)
  for (const { peer } of overlay.sim.running)
    for (const other of overlay.sim.peers.keys()) await overlay.finish(peer.services.membership.meet(other))
  const feed = await steady(overlay, 'site', 20)
  const watched = await overlay.watch('owner', sql, { ...FOREVER, ...options })
  const { query, final } = queryAt(overlay, 'owner')
  await overlay.finish(query.pin(query.finalIds.at(-1), 'host'))
  const finish = async () => {
    await overlay.pass(20_000)
    await feed.end()
    return overlay.finish(watched.done)
  }
  const { chains } = query.deployment.recovery
  return {
    overlay,
    feed,
    query,
    final,
    chains,
    finish,
    reason: () => query.journal.decisions.at(-1).reason,
    ...watched,
  }
}

const stored = (overlay: TestOverlay) => overlay.sim.running.flatMap(({ disk }) => disk.list('checkpoints'))

describe('when a host dies', () => {
  test.each([
    ['checkpoint', /from a checkpoint/],
    ['upstream', /from the sources' logs/],
    ['standby', /standby took over/],
  ])('--recovery %s is precise', async (recovery, how) => {
    const { overlay, feed, finish, reason, reports } = await running(COUNTS, { recovery })
    await overlay.pass(25_000)
    expect(stored(overlay).length > 0).toBe(recovery !== 'upstream')
    overlay.kill('host')
    const rows = await finish()
    expect(reason()).toMatch(how)
    expect([total(rows), reports]).toEqual([feed.rows, []])
    expect(new Set(rows.map(row => `${+row.window_start} ${row.k}`)).size).toBe(rows.length)
    await overlay.pass(1000)
    expect(stored(overlay)).toEqual([])
  })

  test('--recovery none skips to the present, says so, and gives only whole windows', async () => {
    const { overlay, finish, reports } = await running(COUNTS, { recovery: 'none' })
    await overlay.pass(10_000)
    overlay.peer('host').machine.freeze()
    const rows = await finish()
    const all = await overlay.answer('owner', COUNTS)
    expect(reports).toMatchObject([
      { kind: 'lost', message: expect.stringMatching(/results from 2026.* to about 2026.* are skipped/) },
    ])
    expect(rows.length).toBeLessThan(all.length)
    expect(all).toEqual(expect.arrayContaining(rows))
    expect(rows.at(-1)).toEqual(all.at(-1))
  })

  test('--recovery none outlasts the only site of its stream', async () => {
    const { overlay, query, rows } = await running(COUNTS, { recovery: 'none', wait: '2s', until: undefined })
    await overlay.finish(query.pin(query.finalIds.at(-1), 'site'))
    await overlay.pass(5000)
    overlay.kill('site')
    await overlay.pass(20_000)
    await overlay.restart('site')
    await overlay.pass(20_000)
    expect(overlay.now - rows.at(-1).window_start).toBeLessThan(5000)
    expect(await overlay.answer('owner', COUNTS, { until: new Date(overlay.now) })).toEqual(
      expect.arrayContaining(rows.slice(0, -5)),
    )
  })

  test('totals that --recovery none has begun again say what they lack', async () => {
    const { overlay, finish } = await running(TOTALS, { recovery: 'none' })
    overlay.kill('host')
    expect((await finish()).map(row => row._missing)).toEqual(range(5).map(() => ['site']))
  })

  test('a checkpoint keeps totals whose rows retention has long dropped', async () => {
    const { overlay, feed, finish, reports } = await running(TOTALS, {}, FORGETFUL)
    await overlay.pass(400_000)
    overlay.kill('host')
    expect([total(await finish()), reports]).toEqual([feed.rows, []])
  })

  test("with its backup gone too, the sources' logs serve, and what retention took is reported", async () => {
    for (const [ageMs, kinds] of [
      [30_000, []],
      [400_000, ['lost']],
    ] as const) {
      const { overlay, feed, finish, chains, reason, reports } = await running(
        TOTALS,
        {},
        { ...FORGETFUL, expected: /checkpoint/ },
      )
      await overlay.pass(ageMs)
      for (const { peer, key } of chains.records) overlay.peer(peer).disk.remove(`checkpoints/${key}`)
      overlay.kill('host')
      const rows = await finish()
      expect(reason()).toMatch(/sources' logs/)
      expect([total(rows) === feed.rows, reports.map(({ kind }) => kind)]).toEqual([kinds.length === 0, kinds])
    }
  })

  test('what retention took is reported though a later row has been reported already', async () => {
    const { overlay, finish, reports } = await running(DAILY, { recovery: 'upstream' }, FORGETFUL)
    const source = await overlay.source('spare', 's', [{ ts: overlay.now }], { lateness: 0 })
    for (const _ of range(80)) {
      await overlay.pass(5000)
      await overlay.finish(source.write([{ ts: overlay.now }]))
    }
    await overlay.finish(source.write([{ ts: overlay.now - 500_000 }]))
    await overlay.pass(1000)
    overlay.kill('host')
    await overlay.pass(1000)
    await overlay.finish(source.end())
    await finish()
    expect(reports).toContainEqual(expect.objectContaining({ message: expect.stringMatching(/retention.* at spare/) }))
  })

  test('what retention took is reported though its source has been idle since', async () => {
    const overlay = await TestOverlay.of(['a'], FORGETFUL)
    const source = await overlay.source('a', 's', [{ k: 'old' }])
    await overlay.pass(400_000)
    await overlay.finish(source.write([{ k: 'new' }]))
    await overlay.finish(source.end())
    const { done, reports } = await overlay.watch('a', TOTALS, HISTORY)
    expect(await overlay.finish(done)).toEqual([{ k: 'new', n: 1 }])
    expect(reports).toMatchObject([{ kind: 'lost', message: expect.stringMatching(/retention/) }])
  })

  test('a standby that began without some rows says so when it takes over', async () => {
    const { overlay, feed, query, chains, finish, reason, reports } = await running(
      DAILY,
      { recovery: 'standby' },
      FORGETFUL,
    )
    await overlay.pass(400_000)
    chains.keepOnly([])
    query.deployment.standby.stop()
    query.deployment.standby.tend()
    await overlay.pass(10_000)
    expect(reports).toEqual([])
    overlay.kill('host')
    expect(total(await finish())).toBeLessThan(feed.rows)
    expect(reason()).toMatch(/standby took over/)
    expect(reports).toMatchObject([{ kind: 'lost', message: expect.stringMatching(/retention/) }])
  })

  test('a source that a distant site has gained since the checkpoint is waited for', async () => {
    const network = { delayMs: (from, to) => (from === 4 || to === 4 ? 80 : 1) }
    const overlay = await TestOverlay.of(['site', 'owner', 'host', 'spare', 'far', 'other'], { network })
    for (const { peer } of overlay.sim.running)
      for (const other of overlay.sim.peers.keys()) await overlay.finish(peer.services.membership.meet(other))
    await overlay.publish('far', 's', [{ k: 'first' }])
    const feed = await steady(overlay, 'site', 20)
    const { done, reports } = await overlay.watch('owner', TOTALS, FOREVER)
    const { query } = queryAt(overlay, 'owner')
    await overlay.finish(query.pin(query.finalIds[0], 'host'))
    await overlay.pass(15_000)
    overlay.peer('host').machine.freeze()
    await overlay.publish('far', 's', [{ k: 'second' }])
    await feed.end()
    expect([total(await overlay.finish(done)), reports]).toEqual([feed.rows + 2, []])
    expect(query.journal.decisions.at(-1).reason).toMatch(/from a checkpoint/)
  })

  test('totals that are made again say so if retention has taken a whole source of theirs', async () => {
    for (const [recovery, count] of [
      ['checkpoint', 0],
      ['upstream', 1],
    ] as const) {
      const overlay = await TestOverlay.of(['site', 'owner', 'host', 'spare'], FORGETFUL)
      await overlay.publish('site', 's', [{ k: 'before' }])
      const { reports } = await overlay.watch('owner', "SELECT count(*) AS n FROM s EMIT EVERY INTERVAL '1 second'", {
        recovery,
      })
      const { query } = queryAt(overlay, 'owner')
      await overlay.finish(query.pin(query.finalIds[0], 'host'))
      await overlay.publish('site', 's', [{ k: 'since' }])
      await overlay.pass(400_000)
      await overlay.publish('site', 's', [{ k: 'lately' }])
      overlay.kill('host')
      await overlay.pass(5000)
      expect(reports).toMatchObject(
        range(count).map(() => ({ message: expect.stringMatching(/retention.* s at site/) })),
      )
    }
  })

  test('a checkpoint that is ahead of a stalled client is not used', async () => {
    const overlay = await TestOverlay.of(['site', 'owner', 'host', 'spare'])
    const feed = await steady(overlay, 'site', 2000)
    const results = overlay.client('owner').query('SELECT * FROM s', FOREVER)
    await overlay.finish(results.started)
    const { query } = queryAt(overlay, 'owner')
    await overlay.finish(query.pin(query.finalIds[0], 'host'))
    await overlay.pass(90_000)
    overlay.kill('host')
    await feed.end()
    let count = 0
    await overlay.finish(
      (async () => {
        for await (const _ of results) count++
      })(),
    )
    expect(count).toBe(feed.rows)
  })
})

describe('checkpoints', () => {
  test('hold only the groups that have changed', async () => {
    const { overlay, feed, chains } = await running(TOTALS)
    let serial = 0
    feed.key = () => `key ${serial < 5000 ? serial++ : 0}`
    feed.rowsPerSecond = 2000
    await overlay.pass(5000)
    feed.rowsPerSecond = 20
    await overlay.pass(15_000)
    const { peer, key } = chains.records.at(-1)
    const size = () => overlay.peer(peer).disk.size(`checkpoints/${key}`)
    const whole = size()
    await overlay.pass(600_000)
    expect(size() - whole).toBeGreaterThan(0)
    expect(size() - whole).toBeLessThan(whole / 5)
  })

  test("go to another zone than their host's, and elsewhere when that backup dies", async () => {
    const overlay = await TestOverlay.of([])
    for (const [name, zone] of Object.entries({ a: 'x', b: 'x', c: 'x', far: 'y', further: 'z' }))
      await overlay.finish(overlay.sim.start({ name, labels: { zone }, operations: [] }))
    await steady(overlay, 'a', 20)
    for (const _ of range(4)) await overlay.watch('b', COUNTS)
    const backups = () =>
      range(4)
        .map(i => queryAt(overlay, 'b', i).query.deployment.recovery.chains.records.at(-1).peer)
        .sort()
    await overlay.pass(15_000)
    expect(backups()).toEqual(['far', 'far', 'further', 'further'])
    overlay.kill('far')
    await overlay.pass(70_000)
    expect(backups()).toEqual(range(4).map(() => 'further'))
  })

  test('that a dead client left behind are swept away', async () => {
    const overlay = await TestOverlay.of(['a', 'b'])
    await steady(overlay, 'a', 20)
    const { session, machine } = overlay.sim.session(overlay.peer('a'))
    session.query({ sql: COUNTS, from: 'now', waitMs: 0, detach: false, recovery: 'checkpoint' })
    await overlay.pass(15_000)
    overlay.sim.network.kill(machine)
    await overlay.pass(60_000)
    expect(stored(overlay).length).toBe(1)
    await overlay.pass(360_000)
    expect(stored(overlay)).toEqual([])
  })
})

describe("when a client's own peer", () => {
  test.each(['dies', 'freezes', 'stops', 'resets'])('%s, the client goes on from a checkpoint', async fate => {
    const { overlay, feed, finish, reports } = await running(TOTALS, {}, FORGETFUL)
    await overlay.pass(400_000)
    const { machine, peer, ports } = overlay.peer('owner')
    if (fate === 'stops') await overlay.finish(peer.windDown())
    if (fate === 'freezes') machine.freeze()
    else if (fate === 'resets') ports.links.hangUpAll()
    else overlay.kill('owner')
    await overlay.pass(10_000)
    machine.thaw()
    expect([total(await finish()), reports]).toEqual([feed.rows, []])
  })

  test.each([
    ['no row', undefined],
    ['a row of the same time', 0],
    ['a later row', 1000],
  ])('dies amid a large result, and %s comes meanwhile, the client has it whole or is told', async (_, laterMs) => {
    const overlay = await TestOverlay.of(['site', 'owner'])
    await overlay.publish(
      'site',
      's',
      range(20_000).map(i => ({ ts: EPOCH - 5000, k: String(i).padEnd(1000, '.') })),
    )
    const [keys, reports] = [[], []]
    const results = overlay.client('owner').query(TOTALS, { ...FOREVER, onReport: report => reports.push(report) })
    await overlay.finish(results.started)
    await overlay.pass(5000)
    if (laterMs !== undefined) await overlay.publish('site', 's', [{ ts: EPOCH - 5000 + laterMs, k: '!' }])
    overlay.kill('owner')
    await overlay.finish(
      (async () => {
        for await (const { k } of results) keys.push(k)
      })(),
    )
    if (laterMs === undefined) expect([keys.length, new Set(keys).size, reports]).toEqual([20_000, 20_000, []])
    else expect(reports).toMatchObject([{ kind: 'lost', message: expect.stringMatching(/repeated or absent/) }])
  })

  test('is the last to go, the client gives up after a minute and says why', async () => {
    const overlay = await TestOverlay.of(['a'])
    await overlay.source('a', 's', [{ v: 1 }])
    const { done } = await overlay.watch('a', 'SELECT v FROM s')
    overlay.kill('a')
    await expect(overlay.finish(done)).rejects.toThrow(/results are incomplete/)
  })
})

test('a detached query, its state and the objective survive a restart of every peer', async () => {
  const names = ['site', 'owner', 'spare']
  const overlay = await TestOverlay.of(names, FORGETFUL)
  const feed = await steady(overlay, 'site', 20)
  overlay.peer('spare').peer.objective.set(readObjective('latency'))
  const sql = "SELECT count(*) AS n FROM s EMIT EVERY INTERVAL '1 second'"
  const { id, client } = await overlay.watch('owner', sql, { from: 'start', name: 'totals', detach: true, wait: '1m' })
  await overlay.finish(client.close())
  await overlay.pass(400_000)
  for (const name of names) overlay.kill(name)
  for (const name of ['owner', 'site', 'spare']) {
    await overlay.pass(3000)
    await overlay.restart(name)
  }
  await overlay.pass(10_000)
  await feed.end()
  await overlay.pass(1000)
  expect(names.map(name => overlay.peer(name).peer.objective.objective.text)).toEqual(
    names.map(() => readObjective('latency')),
  )
  await overlay.finish(overlay.client('site').cancel(id))
  const totals = (await overlay.answer('site', 'SELECT n FROM totals')).map(({ n }) => n)
  expect(totals.at(-1)).toBe(feed.rows)
  expect(totals.filter((n, i) => n <= totals[i - 1])).toEqual([])
  expect(overlay.peer('owner').disk.list('queries')).toEqual([])
})

test.each(['checkpoint', 'upstream'])(
  'with %s, rows that a new source has for windows that are out are reported',
  async recovery => {
    const { overlay, feed, finish, reports } = await running(COUNTS, { recovery })
    const old = () => range(100).map(() => ({ ts: overlay.now - 12_000, k: 'old', v: 1 }))
    await overlay.pass(30_000)
    overlay.peer('host').machine.freeze()
    const [during, after] = [old(), old()]
    await overlay.publish('spare', 's', during)
    await overlay.pass(60_000)
    await overlay.publish('spare', 's', after)
    expect([total(await finish()), total(reports, 'count')]).toEqual([feed.rows, 200])
  },
)

test('an owner that is cut off waits for its backups, since the logs could not replace them', async () => {
  const { overlay, feed, finish, reports } = await running(TOTALS, {}, FORGETFUL)
  await overlay.pass(400_000)
  for (const other of ['site', 'host', 'spare']) overlay.sim.network.cut('owner', other)
  await overlay.pass(45_000)
  overlay.sim.network.heal()
  expect([total(await finish()), reports]).toEqual([feed.rows, []])
})

test('a full disk holds a named query up, and loses none of its results', async () => {
  const { overlay, feed, finish, reports } = await running(COUNTS, { name: 'counts' }, { expected: /cannot store/ })
  const { disk } = overlay.peer('owner')
  disk.capacityBytes = disk.usedBytes
  await overlay.pass(20_000)
  disk.capacityBytes = Infinity
  expect([total(await finish()), reports]).toEqual([feed.rows, []])
})
