// A query's operators as listings show them.

import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { Stage } from '../../engine/index.ts'
import { untaken } from '../../placement/footprint.ts'
import { everyReplica, type FeedKey, inputOf, type Replica, siteOf, streamOf, upTo } from '../../placement/placement.ts'
import type { FeedStats } from '../../placement/statistics.ts'
import type { Activity, OperatorDetail, OperatorInfo } from '../../protocol/listings.ts'
import { ACTIVITY } from '../operators/operators.ts'
import { LENT_OPERATORS } from '../sharing/protocol.ts'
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
  /** Those that it reads itself, and into how many slices they are cut. */
  readonly feeds: readonly FeedKey[]
  readonly slices?: number
}

/**
 * Those that lead up to a stage, upstream first. Borrowed ones go by their lender's ids. Their rates are asked for only
 * `inDetail`.
 */
export async function operatorsOf(
  mesh: Mesh,
  query: Roaming,
  inDetail: boolean,
  last: number = query.stages.length - 1,
): Promise<OperatorDetail[]> {
  const detailOf = async (index: number, described: Described): Promise<OperatorDetail> => {
    const { info, host, steps } = described
    const { journal, deployment, lender, pins } = query
    const { recovery, standby, isOrphan } = deployment
    const decisions = journal.decisions
      .filter(({ operators }) => inDetail && operators.includes(info.id))
      .map(({ at, reason, predictedGain, observedGain }) => ({
        at: new Date(at).toISOString(),
        reason,
        predictedGain,
        observedGain,
      }))
    const isFinal = info.id === query.finalIds[index]
    const backup = recovery.chains.records.findLast(({ stage }) => isFinal && stage === index)?.peer
    return {
      ...info,
      steps,
      ...((inDetail && (await mesh.ask(host, ACTIVITY, info.id).catch(() => undefined))) || IDLE),
      backup: backup && query.nameOf(backup),
      standby: isFinal ? standby?.peer && query.nameOf(standby.peer) : undefined,
      pinned: pins.has(info.id),
      queries: inDetail ? lender.borrowersOf(index) + Number(!isOrphan) : undefined,
      reason: decisions.at(-1)?.reason ?? journal.opening,
      decisions,
      ...(inDetail && { reads: readsOf(query, index, described) }),
    }
  }
  const ofStage = (index: number): Promise<OperatorDetail[]> => {
    const { lender, terms } = query.borrower.loans.get(index) ?? {}
    if (lender === undefined || terms === undefined)
      return Promise.all(describe(query, index).map(each => detailOf(index, each)))
    return mesh
      .ask(lender.peer, LENT_OPERATORS, { key: lender.key, operator: terms.operator, inDetail })
      .catch(() => [])
  }
  const all = (await Promise.all(upTo(query.stages, last).map(ofStage))).flat()
  return [...new Map(all.map(operator => [operator.id, operator])).values()]
}

function readsOf(query: Roaming, index: number, { feeds, slices = 1 }: Described): OperatorDetail['reads'] {
  const rateOf = (stats?: FeedStats): number => (stats === undefined || stats.isDown ? 0 : stats.raw.bytes / slices)
  return feeds
    .map(feed => ({
      stream: streamOf(query.stages[index], feed),
      peer: query.nameOf(siteOf(feed)),
      bytesPerSecond: rateOf(query.facts[index].feeds.get(feed)),
    }))
    .filter(({ stream }) => stream !== '')
}

function describe(query: Roaming, index: number): Described[] {
  const stage = query.stages[index]
  const { peer, replicas, role } = query.placement.stages[index]
  if (role !== undefined) return []
  const { feeds } = query.facts[index]
  const reads = (input: number, some: Iterable<FeedStats>): boolean =>
    [...some].some(({ key }) => inputOf(key) === input)
  const idOf = (other: number): string => query.borrower.loans.get(other)?.terms?.operator ?? query.finalIds[other]
  const inputs = stage.inputs.flatMap((input, i) => {
    if ('stage' in input) return idOf(input.stage)
    return reads(i, untaken(feeds, replicas)) || !reads(i, feeds.values()) ? input.stream : []
  })
  const info = {
    id: query.finalIds[index],
    kind: stage.kind,
    peer: query.nameOf(peer),
    inputs: [...replicas.map(({ id }) => id), ...new Set(inputs)],
  }
  return [
    ...everyReplica({ replicas }).map(replica => describeReplica(query, stage, info.id, replica)),
    { info, host: peer, steps: [...stage.steps], feeds: untaken(feeds, replicas).map(({ key }) => key) },
  ]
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
    feeds,
    slices: slice?.count,
  }
}
