// What each stage of a query starts from: at first, and again when one of its operators has been lost.

import type { PeerId } from '../../../overlay/ports.ts'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { type Cursor, isStateful, type Stage, splitIntoStages, startAt } from '../../engine/index.ts'
import type { QueryPlan } from '../../sql/index.ts'
import { type Answers, type Site, topicOf } from '../catalog.ts'
import { upstreamLane } from '../operators/inputs.ts'
import type { Job, LaneState, OperatorState, SiteState } from '../operators/protocol.ts'
import { lanesAt, placeholderAt, siteState } from '../operators/stream-input.ts'
import { nameOf, type Ticket } from './ticket.ts'

export interface Restart {
  readonly ageMs: number
  /** For each stage and input, the sites that were found while the query ran. */
  sitesOf(stage: number, input: number): { peer: PeerId; name: string }[]
}

/**
 * After a failure the jobs leave out the windows that end at or before `after`, and the rows that the cursor has
 * had, where the plan allows.
 */
export function jobsFor(
  ticket: Ticket,
  { root, needsEnd }: QueryPlan,
  after: number,
  resumed?: { cursor: Cursor; ageMs: number },
): Job[] {
  const { id: query, request, present, isShared } = ticket
  const original = splitIntoStages(startAt(root, present), isShared)
  const stages = after === present ? original : splitIntoStages(startAt(root, after), isShared)
  const { seen = [] } = resumed?.cursor.snapshot() ?? {}
  const resume = seen.map(({ lane, position }): [string, number] => [lane.slice(lane.indexOf('/') + 1), position])
  return stages.map((stage, i) => ({
    query,
    stage,
    from: request.from,
    onlyOn: request.onlyOn,
    maxLatencyMs: request.maxLatencyMs,
    memoryBytes: request.memoryBytes,
    hasParameters: request.parameters && true,
    qos: request.qos,
    isPatient: !stages.some(isStateful) && nameOf(ticket) === undefined && typeof request.until !== 'number',
    until: request.until ?? (needsEnd ? 'end' : undefined),
    onlyNew: original[i].inputs.map(input => request.from === 'now' && 'stream' in input && input.since === undefined),
    recovered: resumed && {
      ageMs: resumed.ageMs,
      since: original[i].inputs.map(input => ('stream' in input ? input.since : undefined) ?? Number.NEGATIVE_INFINITY),
    },
    // Only rows that pass straight through are stamped with their place in their source.
    resume: i === stages.length - 1 && !isStateful(stage) ? resume.filter(([lane]) => /^\d+:.+\/./.test(lane)) : [],
  }))
}

export function firstState(
  job: Job,
  index: number,
  { survey }: Ticket,
  upstream: readonly (SourceAddress | null)[],
  restart?: Restart,
): OperatorState {
  const parts = job.stage.inputs.map((source: Stage['inputs'][number], input) => {
    if ('stage' in source) {
      return {
        lanes: [upstreamLane(input)],
        sites: [],
        upstream: [{ source: upstream[input] as SourceAddress, position: 0 }],
      }
    }
    const { answers, unreachable } = new Map(survey).get(topicOf(source.stream)) as Answers<Site>
    const lanes: LaneState[] = answers.flatMap(({ peer, answer }) => lanesAt(job, input, peer, answer))
    const sites = new Map<PeerId, SiteState>()
    for (const { peer, name } of [...unreachable, ...(restart?.sitesOf(index, input) ?? [])])
      sites.set(peer, { peer, name, version: -1, sources: [] })
    // After a failure every site is asked again, since it may have gained sources.
    for (const { peer, answer } of answers)
      sites.set(peer, { ...siteState(peer, answer), ...(restart && { version: -1 }) })
    for (const lane of lanes) lane.mayBeGone = restart !== undefined && source.since !== undefined
    const unasked = [...sites.values()].filter(({ version }) => version < 0)
    return { lanes: [...lanes, ...unasked.map(site => placeholderAt(input, site))], sites: [...sites.values()] }
  })
  return {
    format: 1,
    lanes: parts.flatMap(({ lanes }) => lanes),
    inputs: parts.map(({ sites, upstream }) => ({ sealed: false, sites, upstream })),
    ageMs: restart?.ageMs ?? 0,
  }
}
