import { expect, test } from 'vitest'
import { DRAIN, MOVE } from '../../src/protocol/listings.ts'
import { HISTORY, range } from '../support/overlays.ts'
import { ask, COUNTS, line, queryAt, steady, total } from './support.ts'

const EU = ['eu1', 'eu2', 'eu3']
const OPTIONS = { ...HISTORY, wait: 'forever', onlyOn: 'region=eu' }

async function regions() {
  const overlay = await line({ site: 0, us1: 1, us2: 2, home: 3 }, 'network-usage', {
    fanOut: 1,
    network: { delayMs: (a, b) => 1 + 5 * Math.abs(a - b) },
  })
  for (const name of EU) await overlay.finish(overlay.sim.start({ name, fanOut: 1, labels: { region: 'eu' } }))
  return { overlay, feed: await steady(overlay, 'site', 200) }
}

/** The peers that have any part in a query, as far as can be seen from outside. */
function partsIn(overlay, id) {
  const working = overlay.sim.running.filter(({ peer }) =>
    peer.census().operators.some(each => each.query === id && each.output),
  )
  const storing = overlay.sim.running.filter(({ disk }) => disk.list('checkpoints').some(key => key.startsWith(id)))
  return { working: working.map(({ machine }) => machine.id), storing: storing.map(({ machine }) => machine.id) }
}

test.each(['checkpoint', 'standby'])(
  'operators, backups and relays stay on labelled peers through failures (%s)',
  async recovery => {
    const { overlay, feed } = await regions()
    // These fill the source's tree, and would otherwise relay for all who come later.
    for (const owner of ['us1', 'us2']) await overlay.watch(owner, `SELECT v FROM s WHERE k <> '${owner}'`)
    const { id, done, reports } = await overlay.watch('home', COUNTS, { ...OPTIONS, recovery })
    const { final } = queryAt(overlay, 'home')
    const seen = { working: new Set(), storing: new Set(), relaying: new Set() }
    const observe = async seconds => {
      for (const _ of range(2 * seconds)) {
        await overlay.pass(500)
        for (const [part, peers] of Object.entries(partsIn(overlay, id))) for (const peer of peers) seen[part].add(peer)
        const places = EU.flatMap(name => overlay.peer(name).peer.services.trees.places)
        for (const { path } of places) for (const { peer } of path.slice(1)) seen.relaying.add(peer)
      }
    }
    await observe(20)
    const victim = final()
    overlay.kill(victim)
    await observe(20)
    await overlay.restart(victim)
    await ask(overlay, 'home', DRAIN, { peer: final(), undo: false })
    await observe(20)
    for (const peers of Object.values(seen))
      expect([peers.size > 0, [...peers].filter(peer => !EU.includes(peer))]).toEqual([true, []])
    expect(overlay.peer('home').peer.services.mesh.traffic.has('/xflow/state/1')).toBe(false)
    await feed.end()
    expect([total(await overlay.finish(done)), reports]).toEqual([feed.rows, []])
  },
)

test('with every labelled peer down the query waits, says so, and goes on when one is back', async () => {
  const { overlay, feed } = await regions()
  const { id, done, reports } = await overlay.watch('home', COUNTS, OPTIONS)
  await overlay.pass(5000)
  for (const name of EU) overlay.kill(name)
  await overlay.pass(60_000)
  expect(partsIn(overlay, id).working).toEqual([])
  expect(reports.map(({ message }) => message)).toEqual([expect.stringMatching(/no peer with region=eu/)])
  await overlay.restart('eu2')
  await feed.end()
  expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('labels that no peer has, malformed ones and a move elsewhere are refused', async () => {
  const { overlay } = await regions()
  await expect(overlay.watch('home', COUNTS, { onlyOn: ['region=eu', 'gpu=1'] })).rejects.toThrow(
    /no peer .* gpu=1 and region=eu/,
  )
  await expect(overlay.watch('home', COUNTS, { onlyOn: 'eu' })).rejects.toThrow(/such as region=eu/)
  const { id } = await overlay.watch('home', COUNTS, OPTIONS)
  await expect(ask(overlay, 'home', MOVE, { operator: `${id}.1`, peer: 'us1' })).rejects.toThrow(
    /only on peers with region=eu/,
  )
})

test('a query does not share with one that may run anywhere', async () => {
  const { overlay } = await regions()
  const watched = []
  for (const onlyOn of [undefined, 'region=eu', 'region=eu'])
    watched.push(await overlay.watch('home', COUNTS, { onlyOn }))
  await overlay.pass(10_000)
  expect(overlay.peer('home').peer.queries.all.map(({ borrows }) => borrows)).toEqual([false, false, true])
})

test('a query that is sent to a host that has just died loses nothing, and the next is not sent there', async () => {
  const { overlay, feed } = await regions()
  await overlay.watch('home', 'SELECT count(*) FROM s', OPTIONS).then(({ client }) => overlay.finish(client.close()))
  await overlay.pass(3000)
  overlay.kill('eu1')
  const start = () => overlay.watch('home', COUNTS, { ...OPTIONS, recovery: 'none' })
  const { done, reports } = await start()
  await overlay.pass(3000)
  await start()
  await overlay.pass(3000)
  const decisions = overlay
    .peer('home')
    .peer.queries.all.map(({ journal }) => journal.decisions.map(each => each.reason))
  expect(decisions).toEqual([[expect.stringMatching(/eu1 was lost/)], []])
  await feed.end()
  expect([total(await overlay.finish(done)), reports]).toEqual([feed.rows, []])
})

test("clients' peers without the labels do not relay a shared operator's results", async () => {
  const { overlay, feed } = await regions()
  const watched = []
  for (const owner of ['home', 'us1', 'us2', ...EU]) watched.push(await overlay.watch(owner, COUNTS, OPTIONS))
  await overlay.pass(15_000)
  expect(overlay.sim.running.filter(({ peer }) => peer.queries.all.at(0)?.borrows)).toHaveLength(5)
  const paths = overlay.sim.running.flatMap(({ peer }) => peer.services.trees.places.map(({ path }) => path))
  const relays = paths.flatMap(path => path.slice(1, -1).map(({ peer }) => peer))
  expect([relays.length > 0, relays.filter(peer => !EU.includes(peer))]).toEqual([true, []])
  await feed.end()
  for (const { done } of watched) expect(total(await overlay.finish(done))).toBe(feed.rows)
})

test('a query goes on as soon as a labelled peer is back, however long they were all away', async () => {
  const { overlay } = await regions()
  const { rows } = await overlay.watch('home', COUNTS, OPTIONS)
  await overlay.pass(5000)
  for (const name of EU) overlay.kill(name)
  await overlay.pass(700_000)
  const count = rows.length
  await overlay.restart('eu2')
  await overlay.until(() => rows.length > count, 30_000)
})
