// Small changes to a placement. None alters what it is given.
import type { PeerId } from '../../overlay/ports.ts'
import { everyReplica, type FeedKey, type Placement, type Replica, type StagePlacement } from './placement.ts'

export function withStage(placement: Placement, index: number, change: Partial<StagePlacement>): Placement {
  return { ...placement, stages: placement.stages.with(index, { ...placement.stages[index], ...change }) }
}

/** A replica beside its consumer would save nothing, so it goes. */
export function withStageAt(placement: Placement, index: number, peer: PeerId): Placement {
  const { replicas, role, peer: from } = placement.stages[index]
  if (role !== undefined || peer === from) return placement
  const beside = replicas.filter(replica => replica.peer === peer && replica.slice === undefined)
  return withStage(placement, index, {
    peer,
    replicas: beside.reduce((rest, { id }) => withoutReplica(rest, id), replicas),
  })
}

/** Replaces each replica, innermost first, by any number. One that is left with no input goes. */
function rewrite(replicas: readonly Replica[], replace: (replica: Replica) => readonly Replica[]): Replica[] {
  return replicas
    .flatMap(replica => replace({ ...replica, replicas: rewrite(replica.replicas, replace) }))
    .filter(replica => replica.feeds.length + replica.replicas.length > 0)
}

/** The final operator reads these feeds itself again. */
export function withoutFeeds(replicas: readonly Replica[], feeds: ReadonlySet<FeedKey>): Replica[] {
  return rewrite(replicas, replica => [{ ...replica, feeds: replica.feeds.filter(feed => !feeds.has(feed)) }])
}

/** Its own replicas take its place. If it was a slice, its whole partition goes. */
export function withoutReplica(replicas: readonly Replica[], id: string): Replica[] {
  const feeds = everyReplica({ replicas }).find(replica => replica.id === id)?.feeds
  const rest = rewrite(replicas, replica => (replica.id === id ? replica.replicas : [replica]))
  return withoutFeeds(rest, new Set(feeds))
}

export function withReplicaAt(replicas: readonly Replica[], id: string, peer: PeerId): Replica[] {
  return rewrite(replicas, replica => [replica.id === id ? { ...replica, peer } : replica])
}

/** Where each operator runs, by id. */
export function hostsOf({ stages }: Placement, finalIds: readonly string[]): Map<string, PeerId> {
  return new Map(
    stages
      .flatMap((stage, index) =>
        stage.role ? [] : [...everyReplica(stage), { id: finalIds[index], peer: stage.peer }],
      )
      .map(({ id, peer }) => [id, peer]),
  )
}

export function withoutPeer(replicas: readonly Replica[], peer: PeerId): Replica[] {
  const there = everyReplica({ replicas }).filter(replica => replica.peer === peer)
  return there.reduce((rest, { id }) => withoutReplica(rest, id), [...replicas])
}

/** Moves one of a stage's operators, which is the final one if it is none of the replicas. */
export function withOperatorAt(placement: Placement, index: number, id: string, peer: PeerId): Placement {
  const stage = placement.stages[index]
  const isReplica = everyReplica(stage).some(replica => replica.id === id)
  return withStage(placement, index, isReplica ? { replicas: withReplicaAt(stage.replicas, id, peer) } : { peer })
}

/** The final operators at a peer go to the refuge, and the replicas there go. */
export function evacuated(placement: Placement, peer: PeerId, refuge: PeerId): Placement {
  const stages = placement.stages.map(stage => ({
    ...stage,
    peer: stage.peer === peer && !stage.role ? refuge : stage.peer,
    replicas: withoutPeer(stage.replicas, peer),
  }))
  return { ...placement, stages }
}
