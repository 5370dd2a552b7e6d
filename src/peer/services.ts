import type { Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { Trees } from '../../overlay/trees/trees.ts'
import type { Checkpointer } from '../availability/checkpointer.ts'
import type { UserFunction } from '../engine/user/definitions.ts'
import type { Governor } from '../overload/governor.ts'
import type { Atlas } from '../placement/atlas.ts'
import type { Demand } from '../placement/demand.ts'
import type { Resources } from '../placement/resources.ts'
import type { Scheduler } from '../scheduling/scheduler.ts'
import type { WorkerPool } from '../workers/pool.ts'
import type { Allotment } from './capacity.ts'
import type { Catalog } from './catalog.ts'
import type { Processor } from './ports.ts'
import type { Want } from './sieve.ts'
import type { Sources } from './sources/sources.ts'

/** The parts of a peer that its operators and queries use. */
export interface Services {
  readonly name: string
  readonly processor: Processor
  readonly allotment: Allotment
  readonly scheduler: Scheduler
  readonly workers?: WorkerPool
  readonly governor: Governor
  readonly mesh: Mesh
  readonly membership: Membership
  readonly resources: Resources
  readonly atlas: Atlas
  readonly demand: Demand
  readonly trees: Trees<Want>
  readonly catalog: Catalog
  readonly sources: Sources
  readonly checkpointer: Checkpointer
  readonly functions: readonly UserFunction[]
}
