// What makes two queries' stages the same work, and how far each has come with it.

import {
  type CanonicalForm,
  canonicalForms,
  fingerprintOf,
  gridOf,
  isOrdered,
  isStateful,
  lookBackOf,
  type Stage,
} from '../../engine/index.ts'
import type { AggregateStep } from '../../engine/plan.ts'
import { upstreamOf } from '../../placement/latency.ts'
import { sourcesIn } from '../catalog.ts'
import type { Progress } from '../operators/protocol.ts'
import { nameOf, type Ticket } from '../queries/ticket.ts'

/** A query that borrows has no checkpoints. Unless it asked for none, its windows must be short enough to replay. */
const REPLAY_MS_MAX = 3_600_000
/** Of the time that a log holds. It is trimmed a segment at a time, and rates change. */
const REPLAY_SHARE_MAX = 0.5
/** After a loss, the windows that it touched must be out, with this to spare, before another query may take them. */
const BLEMISH_REST_MS = 10_000

export interface Form extends CanonicalForm {
  /** What the directory has it under. */
  readonly topic: string
  readonly mayBorrow: boolean
  /** How far back in its input a result can reach. */
  readonly spanMs: number
  /** It aggregates another aggregate's results. A row that was late for those is lacking from its open windows too. */
  readonly isNested: boolean
}

/** One for each stage, or none if the query keeps to itself. */
export function formsOf(ticket: Ticket, stages: readonly Stage[]): Form[] {
  const { from, until, waitMs, recovery, onlyOn, memoryBytes, qos } = ticket.request
  if (!ticket.isShared || recovery === 'none' || recovery === 'standby') return []
  const mayBorrow = recovery === 'upstream' || spanOf(stages, stages.length - 1) <= replayableMs(ticket)
  const isBounded = until !== undefined || stages.some(stage => aggregateOf(stage) && periodOf(stage) === undefined)
  const terms = [typeof from === 'number' && from, until ?? (isBounded && 'end'), String(waitMs), onlyOn, memoryBytes]
  // An operator runs as urgently as its own query asks, and a plain filter tells the time only if that is published.
  const urgency = [...(qos?.latency ?? []), ...(qos?.priority === undefined ? [] : [qos.priority])]
  const service = [...urgency, ...(nameOf(ticket) && !stages.some(isStateful) ? ['published'] : [])]
  return canonicalForms(stages).map(({ text, columns }, index) => {
    const spanMs = spanOf(stages, index)
    const whole = JSON.stringify([...terms, spanMs > 0 && originOf(ticket, spanMs), text, ...service])
    return {
      text: whole,
      columns,
      topic: `work/${fingerprintOf(whole)}`,
      mayBorrow,
      spanMs,
      isNested: depthOf(stages, index) > 1,
    }
  })
}

/** Only a log that retention has begun to trim shows how much it holds. */
function replayableMs({ survey }: Ticket): number {
  const trimmed = survey
    .flatMap(([, sites]) => sourcesIn(sites))
    .filter(({ ended, watermark, droppedThrough }) => !ended && Number.isFinite(watermark - droppedThrough))
  const heldMs = trimmed.map(({ watermark, droppedThrough }) => Math.max(0, watermark - droppedThrough))
  return heldMs.reduce((least, each) => Math.min(least, REPLAY_SHARE_MAX * each), REPLAY_MS_MAX)
}

/** Aggregates from now are whole only in windows that began after something was live. Others depend on their start. */
function originOf({ id, request, present, survey }: Ticket, spanMs: number): string {
  if (request.from !== 'now' || (Number.isFinite(spanMs) && Number.isFinite(present))) return ''
  if (survey.some(([, { unreachable }]) => unreachable.length > 0)) return id
  const skipped = survey.flatMap(([, sites]) => sourcesIn(sites)).filter(({ rows }) => rows > 0)
  return skipped.length === 0 ? '' : [present, ...skipped.map(source => `${source.id} ${source.head}`).sort()].join()
}

function spanOf(stages: readonly Stage[], index: number): number {
  const { branches, trunk } = stages[index]
  const spans = [...branches.flat(), ...trunk].map(step => {
    if (step.kind === 'window') return Number.POSITIVE_INFINITY
    if (step.kind !== 'aggregate') return isOrdered(step) ? lookBackOf(step) + 1 : 0
    return step.window === undefined || step.window.offsetMs === null ? Number.POSITIVE_INFINITY : step.window.sizeMs
  })
  return Math.max(0, ...spans) + Math.max(0, ...upstreamOf(stages[index]).map(stage => spanOf(stages, stage)))
}

function depthOf(stages: readonly Stage[], index: number): number {
  const upstream = upstreamOf(stages[index]).map(stage => depthOf(stages, stage))
  return Number(isStateful(stages[index])) + Math.max(0, ...upstream)
}

/** Whether its results from here on lack nothing that a query with operators of its own would have, or be told of. */
export function isWhole({ spanMs, isNested }: Form, { blemishAgesMs: { lost, late } }: Progress): boolean {
  return Math.min(lost, isNested ? late : lost) >= 2 * spanMs + BLEMISH_REST_MS
}

/** Comparable between equal stages, however they are placed. Each only ever rises. */
export type Milestones = [string, number][]

export function milestonesOf(
  stages: readonly Stage[],
  index: number,
  { reach, upstream, marks }: Progress,
): Milestones {
  const { inputs } = stages[index]
  if (isStateful(stages[index])) return [['results', nextResultAfter(stages[index], reach)]]
  const read = inputs.flatMap((input, i): Milestones => {
    return 'stage' in input
      ? [[String(i), nextResultAfter(stages[input.stage], upstream[i] ?? Number.NEGATIVE_INFINITY)]]
      : []
  })
  return [...read, ...marks]
}

/** Whether all that the other had made, or never will, is behind the one too. They must have the same sources. */
export function hasPassed(one: Milestones, other: Milestones): boolean {
  const reached = new Map(one)
  return one.length === other.length && other.every(([key, value]) => (reached.get(key) ?? Number.NaN) >= value)
}

/** Watermarks would not do: one that is fed by replicas moves only a pane at a time. */
function nextResultAfter(stage: Stage, reach: number): number {
  const ordered = stage.trunk.find(isOrdered)
  if (ordered !== undefined) return Math.max(reach, ordered.after ?? reach)
  const { window, emitEveryMs } = aggregateOf(stage) ?? {}
  const time = Math.max(reach, window?.after ?? reach)
  if (!Number.isFinite(time)) return time
  return window
    ? gridOf(window).firstWindowAfter(time)
    : Math.floor((time + 1) / (emitEveryMs ?? Number.POSITIVE_INFINITY))
}

function aggregateOf({ trunk }: Stage): AggregateStep | undefined {
  return trunk.find(step => step.kind === 'aggregate')
}

function periodOf(stage: Stage): number | undefined {
  return aggregateOf(stage)?.window?.slideMs ?? aggregateOf(stage)?.emitEveryMs
}
