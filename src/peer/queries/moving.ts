// Takes a running query from its placement to another.

import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import { REPARENT } from '../../../overlay/trees/protocol.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { XFlowError } from '../../data/errors.ts'
import { withStage } from '../../placement/edits.ts'
import { type Placement, streamOf } from '../../placement/placement.ts'
import type { Placeable } from '../../placement/scout.ts'
import type { Deployment } from './deployment.ts'

/**
 * Upstream first, and one call at a time. If it rejects, the stages that had not moved yet run on where they were.
 * `moved` is told of each new instance, whose output goes on from a position of the old one's.
 */
export async function moveStages(
  deployment: Deployment,
  { stages, attachments }: Placement,
  moved: (stage: number, output: SourceAddress, after: number) => void,
): Promise<void> {
  const { team, standby } = deployment
  for (const [index, stage] of stages.entries()) {
    if (team.closed) throw new XFlowError('network', 'one of its peers was lost meanwhile')
    const before = deployment.placement.stages[index]
    if (before.role !== undefined) continue
    const commit = (): void => {
      deployment.placement = withStage(deployment.placement, index, stage)
      standby?.rearrange(index, stage.replicas)
      standby?.tend()
    }
    if (stage.peer !== before.peer) {
      const committed = (output: SourceAddress, after: number): void => {
        commit()
        moved(index, output, after)
      }
      await team.move(index, { stage, attachments, committed }).catch(error => {
        deployment.shun(stage.peer)
        throw error
      })
    } else if (JSON.stringify(stage.replicas) !== JSON.stringify(before.replicas)) {
      team.rearrange(index, stage.replicas, attachments)
      commit()
    }
  }
}

/** Asks each reader to hang from the parent that the placement gives it. One that cannot stays where it is. */
export function reparent(mesh: Mesh, { facts, stages, onlyOn }: Placeable, { attachments }: Placement): void {
  const circle = onlyOn?.join()
  for (const [index, { feeds }] of facts.entries()) {
    for (const { key, source } of feeds.values()) {
      const own = attachments.filter(
        ({ site, stream }) => site === source.root && stream === streamOf(stages[index], key),
      )
      for (const { peer, parent } of own) mesh.ask(peer, REPARENT, { ...source, circle, parent }).catch(() => {})
    }
  }
}
