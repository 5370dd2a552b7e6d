// A query's operators as listings show them.
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { Stage } from '../../engine/index.ts'
import { everyReplica, type Replica, siteOf, streamOf } from '../../placement/placement.ts'
import type { Activity, OperatorDetail, OperatorInfo } from '../../protocol/listings.ts'
import { ACTIVITY } from '../operators/operators.ts'
import type { Roaming } from './roaming.ts'

const IDLE: Activity = {
  rowsIn: 0,
  rowsOut: 0,
  rowsInPerSecond: 0,
  rowsOutPerSecond: 0,
  bytesInPerSecond: 0,
  bytesOutPerSecond: 0,
  load: 0,
  stateBytes: 0,
}

interface Described {
  readonly info: OperatorInfo
  readonly host: PeerId
  readonly steps: string[]
}

/** Upstream first. */
export function describe(query: Roaming): Described[] {
  return query.stages.flatMap((stage, index) => {
    const { peer, replicas } = query.placement.stages[index]
    const all = everyReplica({ replicas })
    const taken = new Set(all.flatMap(({ feeds }) => feeds))
    const feeds = [...query.facts[index].feeds.keys()]
    const readsItself = (input: number): boolean => {
      const own = feeds.filter(key => key.startsWith(`${input}/`))
      return own.length === 0 || own.some(key => !taken.has(key))
    }
    const inputs = stage.inputs.flatMap((input, i) =>
      'stage' in input ? query.finalIds[input.stage] : readsItself(i) ? input.stream : [],
    )
    const info = {
      id: query.finalIds[index],
      kind: stage.kind,
      peer: query.nameOf(peer),
      inputs: [...replicas.map(({ id }) => id), ...new Set(inputs)],
    }
    return [
      ...all.map(replica => describeReplica(query, stage, info.id, replica)),
      { info, host: peer, steps: [...stage.steps] },
    ]
  })
}

export function explain(mesh: Mesh, query: Roaming, cost?: number): Promise<OperatorDetail[]> {
  return Promise.all(
    describe(query).map(async ({ info, host, steps }) => {
      const activity = (await mesh.ask(host, ACTIVITY, info.id).catch(() => undefined)) ?? IDLE
      const decisions = query.decisions
        .filter(({ operators }) => operators.includes(info.id))
        .map(({ at, reason, predictedGain, observedGain }) => ({
          at: new Date(at).toISOString(),
          reason,
          predictedGain,
          observedGain,
        }))
      const reason = decisions.at(-1)?.reason ?? 'started at its client'
      const { recovery, standby } = query.deployment
      const stage = query.finalIds.indexOf(info.id)
      const backup = recovery.chains.records.findLast(chain => chain.stage === stage)?.peer
      const standIns = {
        backup: backup && query.nameOf(backup),
        standby: stage < 0 ? undefined : standby?.peer && query.nameOf(standby.peer),
      }
      return { ...info, steps, ...activity, ...standIns, pinned: query.pins.has(info.id), cost, reason, decisions }
    }),
  )
}

function describeReplica(
  query: Roaming,
  stage: Stage,
  finalId: string,
  { id, peer, feeds, slice, replicas }: Replica,
): Described {
  const streams = [...new Set(feeds.map(feed => streamOf(stage, feed)))]
  const sites = [...new Set(feeds.map(feed => query.nameOf(siteOf(feed))))]
  const share =
    slice &&
    `slice ${slice.index + 1} of ${slice.count}, ${slice.keys.length > 0 ? `by ${slice.keys.join(', ')}` : 'in turn'}, of `
  const steps = [
    ...(sites.length > 0 ? [`the partial form of ${finalId}, for ${share ?? ''}the rows of ${sites.join(', ')}`] : []),
    ...(replicas.length > 0 ? [`merge ${replicas.length} other replicas`] : []),
  ]
  return {
    info: { id, kind: stage.kind, peer: query.nameOf(peer), inputs: [...replicas.map(each => each.id), ...streams] },
    host: peer,
    steps,
  }
}
