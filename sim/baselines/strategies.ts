// Who decides where operators run: XFlow's optimizers, or one of the baselines of section 5.1 of the XFlow paper.
import { REPARENT } from '../../overlay/trees/protocol.ts'
import type { Movable } from '../../src/placement/movable.ts'
import type { Placement } from '../../src/placement/placement.ts'
import { groupBy } from '../group-by.ts'
import type { Deployment } from '../run/deployment.ts'
import { placeGlobally } from './global.ts'

const BASELINES = ['client-tree', 'client-star', 'source', 'global'] as const
export type Baseline = (typeof BASELINES)[number]

export const STRATEGIES = ['xflow', ...BASELINES] as const
export type Strategy = (typeof STRATEGIES)[number]

/** Takes the running queries to where a baseline wants them, by the same live moves that the optimizer makes. */
export async function impose(baseline: Baseline, deployment: Deployment): Promise<void> {
  if (baseline === 'client-tree') return
  const starring = attachToRoots(deployment)
  const queries = deployment.queries.filter(({ measured }) => measured)
  const placements = {
    'client-star': () => [],
    source: () => queries.map(atSources),
    global: () => placeGlobally(queries, deployment),
  }[baseline]()
  const moves = placements.map((placement, i) => queries[i].arrange(placement, `placed by ${baseline.toUpperCase()}`))
  await Promise.all([starring, ...moves])
}

function attachToRoots({ sim }: Deployment): Promise<unknown> {
  const requests = sim.running.flatMap(({ peer }) => {
    const { mesh, trees } = peer.services
    const deep = trees.places.filter(({ source, parent }) => parent !== undefined && parent !== source.root)
    return deep.map(({ source }) => mesh.ask(mesh.self, REPARENT, { ...source, parent: source.root }))
  })
  return Promise.all(requests)
}

/** Each stage at the root that sends it most. One that reads only other stages goes with the last of those. */
function atSources({ facts, owner }: Movable): Placement {
  let peer = owner
  const stages = facts.map(({ feeds }) => {
    const roots = [...groupBy(feeds.values(), ({ source }) => source.root)].map(([root, own]) => ({
      root,
      bytes: own.reduce((total, { raw }) => total + raw.bytes, 0),
    }))
    peer = roots.sort((one, other) => other.bytes - one.bytes).at(0)?.root ?? peer
    return { peer, replicas: [] }
  })
  return { stages, attachments: [] }
}
