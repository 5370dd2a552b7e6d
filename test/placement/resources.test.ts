import { expect, test } from 'vitest'
import { sleep } from '../../overlay/timing.ts'
import { seededRandom } from '../../sim/random.ts'
import { acquaint } from '../../sim/run/lay-out.ts'
import { Simulation } from '../../sim/simulation.ts'
import { explore } from '../../src/placement/trees/explore.ts'
import { shortlist } from '../../src/placement/trees/shortlist.ts'
import { range } from '../support/overlays.ts'

/** Four towns of twenty peers, on the corners of a square. The first of each has the label `tier=1` and four cores. */
async function towns() {
  const random = seededRandom(1)
  const points = range(81).map(i => [50 * (i & 1) + 3 * random(), 25 * (i & 2) + 3 * random()])
  const delayMs = (a, b) => 1 + Math.hypot(points[a][0] - points[b][0], points[a][1] - points[b][1])
  const sim = new Simulation({ seed: 1, network: { delayMs }, dhtStaleMs: 5000 })
  const settings = range(80).map(i => ({ name: `${i}`, ...(i < 4 && { labels: { tier: 1 }, capacity: 4 }) }))
  const peers = await acquaint(sim, settings, async () => {})
  const finish = promise => sim.time.finish(promise)
  await finish(sleep(peers[0].machine, 60_000))
  const { services, optimizer } = peers[40].peer
  const find = async (needs, count) => (await finish(services.resources.find(needs, count))).map(({ peer }) => peer)
  const at = i => peers[i].peer.services.mesh.distances.coordinate
  return { sim, peers, finish, find, at, services: { ...services, atlas: optimizer.atlas } }
}

test('it finds peers near a point by asking few, and asks nobody the second time', async () => {
  const { find, at, services } = await towns()
  const found = await find({ near: at(3) }, 4)
  expect(found.map(peer => peer % 4)).toEqual([3, 3, 3, 3])
  expect(await find({ near: at(3) }, 4)).toEqual(found)
  expect(services.resources.offers.asked).toBeLessThanOrEqual(8)
})

test('it goes by labels and spare cores, and leaves out peers that are down, draining or retired', async () => {
  const { sim, peers, finish, find, at, services } = await towns()
  sim.kill(peers[0])
  await finish(peers[1].peer.drain())
  expect(await find({ near: at(3), labels: ['tier=1'] }, 9)).toEqual(['3', '2'])
  expect(await find({ near: at(2), spare: 2 }, 1)).toEqual(['2'])
  services.membership.retired.add('2', '2')
  expect(await find({ labels: ['tier=1'] }, 9)).toEqual(['3'])
})

test('it finds the only peer with a label, which has just started', async () => {
  const { sim, finish, find, services } = await towns()
  expect(await find({ labels: ['region=eu', 'tier=2'] }, 3)).toEqual([])
  await finish(sim.start({ name: 'late', labels: { region: 'eu', tier: 2 } }))
  expect(await find({ labels: ['region=eu', 'tier=2'] }, 3)).toEqual(['late'])
  expect(services.membership.cardOf('late').labels).toEqual(['region=eu', 'tier=2'])
})

test('a query is shortlisted where its sources are, without a probe, and placed only on peers with its labels', async () => {
  const { finish, services } = await towns()
  const inputs = ['7', '11'].map(source => ({ source, rate: 10 }))
  const query = { client: '40', plan: { id: 'j', selectivity: 0.1, inputs } }
  const listed = await finish(shortlist(query, services.resources, { count: 4 }))
  expect([listed.map(peer => peer % 4), services.atlas.probes]).toEqual([[3, 3, 3, 3], 0])
  const hostWith = async labels =>
    (await finish(explore('best', query, services, { labels, rounds: 0 })))?.hosts.get('j')
  expect([await hostWith(['tier=1']), await hostWith(['tier=9'])]).toEqual(['3', undefined])
})
