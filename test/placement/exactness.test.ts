// Whatever is done to a query's operators, and whenever, its results are those of an undisturbed run.
import { expect, test } from 'vitest'
import { Combiner, isSplittable, splitIntoStages } from '../../src/engine/index.ts'
import type { Roaming } from '../../src/peer/queries/roaming.ts'
import { everyReplica } from '../../src/placement/placement.ts'
import { planQuery } from '../../src/sql/index.ts'
import { logOf } from '../engine/harness.ts'
import { ORDERED_QUERIES } from '../support/ordered-queries.ts'
import { HISTORY, range, TestOverlay } from '../support/overlays.ts'
import { Dice, ROW_SCHEMA, randomQuery, randomRows } from '../support/random-queries.ts'
import { randomPlacement } from './support.ts'

const SEEDS = range(Number(process.env.SEEDS ?? 2), 1)
const SITES = ['a', 'b', 'c']
const SPARES = ['x', 'y']
const OWNERS = ['a', 'owner']
const PEERS = [...SITES, 'owner', ...SPARES]
const SCHEMA = Object.fromEntries(ROW_SCHEMA.map(field => [field.name, field.type]))
const TOP = "SELECT window_start, word, n FROM TUMBLE(s, INTERVAL '20 seconds') ORDER BY k DESC LIMIT 3"

async function run(seed: number, disturb: (overlay: TestOverlay, dice: Dice, queries: Roaming[]) => Promise<void>) {
  const dice = new Dice(seed)
  const chaos = new Dice(-seed)
  const overlay = await TestOverlay.of(PEERS, { seed, operations: [], fanOut: 2 })
  await overlay.pass(1_200_000)
  const feeds = []
  for (const stream of ['s', 't']) {
    const rows = randomRows(dice, 240).map(row => (dice.oneIn(30) ? { ...row, ts: row.ts - 20_000 } : row))
    for (const [i, site] of SITES.entries()) {
      const [first, ...rest] = rows.filter((_, n) => n % SITES.length === i)
      feeds.push({ rest, source: await overlay.source(site, stream, [first], { schema: SCHEMA, idle: '1d' }) })
    }
  }
  const watched = []
  const ordered = range(3).map(() => {
    const { sql } = dice.pick(ORDERED_QUERIES)(dice)
    return sql.replaceAll(/\b(s1|s2|id)\b/g, name => ({ s1: 's', s2: 't', id: 'x' })[name])
  })
  for (const sql of [...range(6).map(() => randomQuery(dice, ['s', 't']).sql), ...ordered, TOP]) {
    // A few of the generated queries are wrong, for DuckDB too.
    const started = await overlay
      .watch(dice.pick(OWNERS), sql, { ...HISTORY, wait: 'forever' })
      .catch(({ code }) => void expect(code).toBe('query'))
    if (started) watched.push({ sql, ...started })
  }
  const queries = OWNERS.flatMap(owner => overlay.peer(owner).peer.queries.all)
  while (feeds.some(({ rest }) => rest.length > 0)) {
    const { source, rest } = dice.pick(feeds)
    void source.write(rest.splice(0, 1 + dice.below(5)))
    if (rest.length === 0) void source.end()
    await disturb(overlay, chaos, queries)
    await overlay.pass(chaos.below(300))
    feeds.splice(0, feeds.length, ...feeds.filter(feed => feed.rest.length > 0))
  }
  const results = []
  for (const { sql, done, reports } of watched) {
    const rows = (await overlay.finish(done)).map(row =>
      JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? `${value}n` : value)),
    )
    results.push({ sql, rows: rows.sort(), lost: reports.filter(({ kind }) => kind === 'lost') })
  }
  await overlay.pass(10_000)
  for (const { peer, machine } of overlay.sim.peers.values())
    if (machine.alive) expect(peer.census().operators).toEqual([])
  return { results, moves: queries.reduce((total, query) => total + query.journal.moves, 0) }
}

function rearrange(dice: Dice, queries: Roaming[]): void {
  const query = dice.pick(queries)
  if (!query.busy) query.arrange(randomPlacement(dice, query, SITES, PEERS), 'at random').catch(() => {})
}

test.each(SEEDS)('random operations at random moments, seed %i', async seed => {
  const calm = await run(seed, async () => {})
  let [nested, migrated] = [false, false]
  const disturbed = await run(seed, async (_, dice, queries) => {
    rearrange(dice, queries)
    migrated ||= queries.some(({ placement, owner }) => placement.stages.some(({ peer }) => peer !== owner))
    nested ||= queries.some(({ placement }) =>
      placement.stages.flatMap(everyReplica).some(({ replicas }) => replicas.length > 0),
    )
  })
  expect(disturbed.results).toEqual(calm.results)
  expect([calm.moves, disturbed.moves > 100, nested, migrated]).toEqual([0, true, true, true])
  expect(calm.results.flatMap(({ rows }) => rows).length).toBeGreaterThan(50)
})

test.each(SEEDS)('and with hosts that die or lose their connections, also in mid-move, seed %i', async seed => {
  const calm = await run(100 + seed, async () => {})
  const disturbed = await run(100 + seed, async (overlay, dice, queries) => {
    rearrange(dice, queries)
    if (dice.oneIn(20)) overlay.peer(dice.pick(PEERS)).ports.links.hangUp(dice.pick(PEERS))
    if (!dice.oneIn(15)) return
    await overlay.pass(dice.below(400))
    const victim = dice.pick(SPARES)
    overlay.kill(victim)
    await overlay.restart(victim)
  })
  expect(disturbed.results).toEqual(calm.results)
})

test('a replica hands on few of the rows that a LIMIT will drop', () => {
  const [stage] = splitIntoStages(planQuery(TOP, [{ name: 's', schema: ROW_SCHEMA }], { bounded: false }).root)
  const dice = new Dice(1)
  const rows = range(5000).map(ts => ({ ts, k: String(dice.below(1e6)) }))
  const combiner = new Combiner(stage)
  const sent = logOf(dice, ROW_SCHEMA, rows).map(frame => combiner.prepare(0, frame).batch.length)
  expect(isSplittable(stage, 0)).toBe(true)
  expect(sent.reduce((total, length) => total + length)).toBeLessThan(50)
})
