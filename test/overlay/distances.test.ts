import * as v from 'valibot'
import { expect, test } from 'vitest'
import { Refusal } from '../../overlay/errors.ts'
import { SOUND } from '../../overlay/mesh/distances.ts'
import { Mesh } from '../../overlay/mesh/mesh.ts'
import { adjusted, distanceMs, ORIGIN, packed } from '../../overlay/mesh/vivaldi.ts'
import { sleep } from '../../overlay/timing.ts'
import { Machine } from '../../sim/machine.ts'
import { pick, seededRandom } from '../../sim/random.ts'
import { Simulation } from '../../sim/simulation.ts'
import { Referrals, serveReferrals } from '../../src/placement/trees/referrals.ts'
import { range } from '../support/overlays.ts'

test('coordinates come to foretell links that were never measured, access delays included', () => {
  const random = seededRandom(1)
  const nodes = range(40).map(() => ({ x: 200 * random(), y: 200 * random(), access: 40 * random(), at: ORIGIN }))
  const roundTripMs = (a, b) => Math.hypot(a.x - b.x, a.y - b.y) + a.access + b.access
  const pairs = nodes.flatMap((a, i) => nodes.slice(0, i).map(b => [a, b]))
  const measured = pairs.filter(() => random() < 1 / 3)
  const unseen = pairs.filter(pair => !measured.includes(pair))
  for (let i = 0; i < 20_000; i++) {
    const [a, b] = pick(random, measured)
    ;[a.at, b.at] = [adjusted(a.at, b.at, roundTripMs(a, b), random), adjusted(b.at, a.at, roundTripMs(a, b), random)]
  }
  const errors = unseen.map(([a, b]) => Math.abs(distanceMs(a.at, b.at) / roundTripMs(a, b) - 1)).sort((a, b) => a - b)
  expect(errors[errors.length >> 1]).toBeLessThan(0.05)
})

function linked() {
  const link = { delayMs: 10 }
  const sim = new Simulation({ seed: 1, network: { delayMs: () => link.delayMs, jitter: 0 } })
  const machines = ['a', 'b'].map((id, site) => new Machine(sim.time, id, site))
  const [a, b] = machines.map(machine => new Mesh(sim.bind(machine)))
  return {
    sim,
    machines,
    link,
    a,
    b,
    finish: promise => sim.time.finish(promise),
    pass: ms => sim.time.finish(sleep(a.clock, ms)),
  }
}

test('both ends of a conversation see its link become slow', async () => {
  const { link, a, b, pass } = linked()
  const [protocol, deaf] = [
    { id: '/quiet', up: v.null(), down: v.null() },
    { message() {}, closed() {} },
  ]
  b.serve(protocol, () => deaf)
  a.open('b', protocol, deaf)
  await pass(20_000)
  const known = () => [a.distances.known('b'), b.distances.known('a')]
  expect(known()).toEqual([expect.closeTo(20, 0), expect.closeTo(20, 0)])
  link.delayMs = 100
  await pass(10_000)
  expect(known()).toEqual([expect.closeTo(200, 0), expect.closeTo(200, 0)])
})

test('a known link takes one ping, and one stalled answer is not believed', async () => {
  const { a, b, finish } = linked()
  const stallsMs = [0, 0, 0, 700, 0]
  b.answer(SOUND, () => sleep(b.clock, stallsMs.shift()).then(() => packed(ORIGIN)))
  for (const left of [3, 2, 0]) {
    expect(await finish(a.distances.roundTripMs('b', 0))).toBeCloseTo(20, 0)
    expect(stallsMs).toHaveLength(left)
  }
})

test('a peer that does not know the call is measured all the same', async () => {
  const { a, b, finish } = linked()
  b.answer(SOUND, () => Promise.reject(new Refusal('network', 'upgrade it')))
  expect(await finish(a.distances.roundTripMs('b'))).toBeCloseTo(20, 0)
  expect(a.distances.coordinate).toBe(ORIGIN)
})

test.each(['dead', 'frozen'])('the time that it takes to give up on a %s peer is no round trip', async how => {
  const { sim, machines, a, finish } = linked()
  await finish(a.distances.roundTripMs('b'))
  if (how === 'dead') sim.network.kill(machines[1])
  else machines[1].freeze()
  expect(await finish(a.distances.roundTripMs('b', 0))).toBe(Infinity)
  expect(a.distances.known('b')).toBeCloseTo(20, 0)
})

test('a peer that is far nearer to a few than the rest make it out to be is the one that they name', async () => {
  const [hub, friends] = [0, [13, 14, 15]]
  const isShortCut = (a, b) => Math.min(a, b) === hub && friends.includes(Math.max(a, b))
  const sim = new Simulation({
    seed: 1,
    network: { delayMs: (a, b) => (isShortCut(a, b) ? 1 : 10 * Math.abs(a - b)), jitter: 0 },
  })
  const meshes = range(16).map(site => new Mesh(sim.bind(new Machine(sim.time, String(site), site))))
  const measure = mesh => meshes.map(other => mesh.distances.roundTripMs(other.self, 0))
  for (const _ of range(6)) await sim.time.finish(Promise.all(meshes.flatMap(measure)))
  for (const mesh of meshes) serveReferrals(mesh)
  const referrals = new Referrals(meshes[8])
  await sim.time.finish(referrals.gather(friends.map(String)))
  expect(referrals.take(1)).toEqual([String(hub)])
  expect(referrals.take(3)).not.toContain(String(hub))
})
