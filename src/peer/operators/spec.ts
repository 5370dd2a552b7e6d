import type { PeerId } from '../../../overlay/ports.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import type { Profile, Stage } from '../../engine/index.ts'
import type { QueryRequest } from '../../protocol/query.ts'
import type { Answers, Site } from '../catalog.ts'

export interface StreamInputSpec extends Pick<QueryRequest, 'from' | 'until'> {
  readonly stream: string
  readonly profile: Profile
  /** For `from: 'now'`: the event time from which history is needed to make the open windows whole. */
  readonly since?: number
  /** Who had the stream when the query began. */
  readonly sites: Answers<Site>
}

export type InputSpec = StreamInputSpec | { readonly operator: SourceAddress }

/** All that a peer needs to run one operator. Plain data. */
export interface OperatorSpec {
  readonly id: string
  readonly peer: PeerId
  readonly stage: Stage
  /** One for each of the stage's inputs. */
  readonly inputs: readonly InputSpec[]
  readonly waitMs: number
}
