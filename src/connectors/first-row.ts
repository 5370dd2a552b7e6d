import { XFlowError } from '../data/errors.ts'
import type { Frame, Report } from '../data/frame.ts'
import type { Intake } from '../ingest/index.ts'
import { unknownName } from '../sql/errors.ts'
import { within } from './source.ts'

/** How long live input that has shown nothing but unreadable lines may take to end, before they are passed on. */
const GRACE_MS = 250
const HELD_MAX = 64

export interface FirstRowOptions {
  readonly label: string
  readonly time?: string
  readonly signal?: AbortSignal
}

/** Fails if the input ends with no readable row, and holds its first frames back briefly so that it fails cleanly. */
export async function* requireRow<T extends { frame: Frame }>(
  steps: AsyncGenerator<T>,
  intake: Intake,
  options: FirstRowOptions,
): AsyncGenerator<T> {
  const held: T[] = []
  let firstComplaint: Report | undefined
  try {
    for (let hasRow = false; !hasRow; ) {
      const next = steps.next()
      next.catch(() => {}) // it is awaited below, perhaps after it has failed
      const isOnlyIdle = held.every(({ frame }) => frame.reports === undefined)
      if (isOnlyIdle || held.length === HELD_MAX || !(await within(next, GRACE_MS))) yield* held.splice(0)
      const { done, value } = await next
      if (done) break
      firstComplaint ??= value.frame.reports?.[0]
      if (value.frame.state === 'ended' && !options.signal?.aborted) throw noRow(intake, options, firstComplaint)
      held.push(value)
      hasRow = value.frame.batch.length > 0
    }
    yield* held
    yield* steps
  } finally {
    // Not awaited, since it queues behind a read that may still be waiting.
    steps.return(undefined).catch(() => {})
  }
}

function noRow(intake: Intake, { label, time }: FirstRowOptions, report: Report | undefined): XFlowError {
  const names = intake.draft.slots.filter(slot => slot.children.size === 0).map(slot => slot.name)
  if (time !== undefined && intake.timeField === undefined && names.length > 0) {
    return new XFlowError('usage', `no row of ${label} has the --time field. ${unknownName('field', time, names)}`)
  }
  if (report === undefined) return new XFlowError('input', `${label} has no rows`)
  const complaint = report.message
  // No option brings back what is lost, and a complaint that names one has its remedy.
  if (report.kind === 'lost' || / --[a-z]/.test(complaint))
    return new XFlowError('input', `${label} has no readable row; ${complaint}`)
  const remedy =
    intake.timeField === undefined
      ? 'check --format'
      : 'name another field with --time, or go by arrival with --time none'
  return new XFlowError('input', `${label} has no readable row (${remedy}); ${complaint}`)
}
