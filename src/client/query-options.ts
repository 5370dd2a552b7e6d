import { type Duration, parseDuration } from '../data/durations.ts'
import { XFlowError } from '../data/errors.ts'
import { timeOfText } from '../ingest/times.ts'
import { type QueryRequest, RECOVERIES, WAIT_MS_DEFAULT } from '../protocol/query.ts'

export interface QuerySettings {
  /** `now` (the default), `start` for retained history first, or an event time. */
  readonly from?: string | Date
  /** `end` to stop once every source has ended, or an event time. By default it runs on. */
  readonly until?: string | Date
  /** How long results wait for an unreachable source before they go out with `_missing`: `10s`, or `forever`. */
  readonly wait?: Duration
  /** Also publishes the results as a stream of this name. */
  readonly name?: string
  /** Leaves the query running without this client. */
  readonly detach?: boolean
  /** How it gets over the loss of a peer: `checkpoint` (the default), `upstream`, `standby` or `none`. */
  readonly recovery?: string
}

export function requestOf(
  sql: string,
  { from = 'now', until, wait, name, detach = false, recovery = 'checkpoint' }: QuerySettings,
): QueryRequest {
  if (typeof sql !== 'string') throw new XFlowError('usage', 'a query is a string of SQL')
  const mode = RECOVERIES.find(known => known === recovery)
  if (mode === undefined)
    throw new XFlowError('usage', `--recovery takes one of ${RECOVERIES.join(', ')}, not '${recovery}'`)
  const request: QueryRequest = {
    sql,
    from: from === 'now' || from === 'start' ? from : timeOf(from, '--from takes now, start'),
    until: until === undefined || until === 'end' ? until : timeOf(until, '--until takes end'),
    waitMs: wait === 'forever' ? Number.POSITIVE_INFINITY : parseDuration('--wait', wait ?? WAIT_MS_DEFAULT),
    name,
    detach,
    recovery: mode,
  }
  if (typeof request.from === 'number' && typeof request.until === 'number' && request.until < request.from) {
    throw new XFlowError('usage', '--until is before --from: swap them')
  }
  return request
}

function timeOf(value: string | Date, others: string): number {
  const time = value instanceof Date ? value.getTime() : timeOfText(String(value))
  if (Number.isFinite(time)) return time
  throw new XFlowError('usage', `${others} or a time such as 2026-01-31T12:00:00Z, not '${value}'`)
}
