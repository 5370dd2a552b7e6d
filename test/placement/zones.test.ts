import { randomBytes } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { MemoryDisk } from '../../sim/disk.ts'
import { Surveyors } from '../../sim/place/surveyors.ts'
import { below, seededRandom } from '../../sim/random.ts'
import { Peer } from '../../src/peer/peer.ts'
import { explore } from '../../src/placement/trees/explore.ts'
import { placeTree } from '../../src/placement/trees/strategies.ts'
import { MAP_ZONE } from '../../src/placement/trees/zone-protocol.ts'
import { contactOf, startNode, until } from '../support/bindings.ts'
import { range, TestOverlay } from '../support/overlays.ts'

const explorerAt = ({ services, optimizer }) => ({ ...services, atlas: optimizer.atlas })
const joined = (id, ...inputs) => ({ id, selectivity: 0.1, inputs })

test.each(['edge', 'edge+'])('%s gives the same by zones as it does with the whole matrix', async strategy => {
  const random = seededRandom(1)
  const sites = range(14)
  const matrix = sites.map(() => sites.map(() => 2 + 100 * random()))
  const delayMs = (from, to) => (from === to ? 0 : matrix[Math.min(from, to)][Math.max(from, to)])
  const surveyors = new Surveyors({ name: '', sites: sites.map(String), delayMs }, 1)
  const tree = (id, depth) =>
    depth === 0
      ? { source: below(random, 14), rate: 100 * random(), latencyMs: 20 * random() }
      : { id, selectivity: random(), inputs: range(2 + below(random, 2)).map(i => tree(id + i, below(random, depth))) }
  let boundMattered = 0
  for (const _ of range(20)) {
    const free = { client: below(random, 14), plan: tree('o', 5) }
    const bound = { ...free, maxLatencyMs: 1.2 * placeTree('client', free, sites, delayMs).latencyMs }
    const central = [free, bound].map(query => placeTree(strategy, query, sites, delayMs))
    expect([await surveyors.place(strategy, free), await surveyors.place(strategy, bound)]).toEqual(central)
    boundMattered += Number(central[0].usage !== central[1].usage)
  }
  expect(boundMattered).toBeGreaterThan(5)
})

test.each([
  ['answers', undefined],
  ['never answers', ({ machine }) => machine.freeze()],
  ['answers nonsense', ({ peer }) => peer.services.mesh.answer(MAP_ZONE, () => ({ configurations: [[9]], view: [] }))],
])('a query is placed when the coordinator of its zones %s', async (_, spoil) => {
  const overlay = await TestOverlay.of(['client', 'a', 'b', 'coordinator'], { network: { delayMs: () => 10 } })
  for (const { ports } of overlay.sim.running) ports.directory.closest = async () => 'coordinator'
  spoil?.(overlay.peer('coordinator'))
  const plan = joined('last', joined('first', { source: 'a', rate: 90 }), { source: 'b', rate: 1 })
  const found = await overlay.finish(
    explore('edge+', { client: 'client', plan }, explorerAt(overlay.peer('client').peer)),
  )
  expect(Object.fromEntries(found.hosts)).toEqual({ first: 'a', last: 'a' })
  expect(overlay.peer('client').peer.optimizer.atlas.probes > 0).toBe(spoil !== undefined)
})

test('a zone that is not a tree over its sites is refused', async () => {
  const overlay = await TestOverlay.of(['a', 'b'])
  const [leaf, operator] = [
    { source: 0, rate: 1 },
    { arity: 2, selectivity: 1 },
  ]
  for (const nodes of [[], [leaf], [leaf, operator], [leaf, { ...leaf, source: 1 }, operator]]) {
    const zone = { strategy: 'edge', sites: [{ peer: 'a', spare: 1 }], client: 0, nodes, isLast: true }
    await expect(overlay.finish(overlay.peer('a').peer.services.mesh.ask('b', MAP_ZONE, zone))).rejects.toThrow(
      'not a tree',
    )
  }
})

test('real peers find each other by label, and place a query by zones', async () => {
  const [secret, nodes, peers] = [randomBytes(32), [], []]
  for (const region of ['us', 'us', 'eu', 'us']) {
    const node = await startNode(secret, nodes.map(contactOf))
    await node.rejoin()
    const { ports } = node
    const processor = { capacity: 2, load: () => 0.25, charge: () => 0 }
    const peer = new Peer(
      { ...ports, disk: new MemoryDisk(ports.clock), processor },
      { name: `p${peers.length}`, labels: { region } },
    )
    onTestFinished(() => peer.stop())
    await peer.join(nodes[0]?.ports.links.self)
    nodes.push(node)
    peers.push(peer)
  }
  const [client, source, european] = nodes.map(({ ports }) => ports.links.self)
  const labels = ['region=eu']
  expect(await peers[0].services.resources.find({ labels, spare: 1 }, 4)).toMatchObject([
    { peer: european, spare: 1.5 },
  ])
  await until(async () => (await nodes[0].ports.directory.providers('label/region=eu')).includes(european))
  const query = { client, plan: joined('last', joined('first', { source, rate: 10 })) }
  for (const strategy of ['in-network', 'best']) {
    const { hosts } = await explore(strategy, query, explorerAt(peers[0]), { labels })
    expect([...hosts.values()]).toEqual([european, european])
  }
})
