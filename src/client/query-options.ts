import { type Duration, parseDuration } from '../data/durations.ts'
import { XFlowError } from '../data/errors.ts'
import { type Qos, qosOfDeadline, type Shedding } from '../data/qos.ts'
import { parseSize } from '../data/sizes.ts'
import { timeOfText } from '../ingest/times.ts'
import { ONLY_ON_MAX, type QueryRequest, RECOVERIES, STRATEGIES, WAIT_MS_DEFAULT } from '../protocol/query.ts'
import type { Complain } from './document-entry.ts'
import { type ParameterValues, parametersOf } from './parameters.ts'
import { parsePriority, parseQosDocument, parseShed, type QosDocument, type QosParts } from './qos-document.ts'
import { tablesOf } from './tables.ts'

const SHED_DEADLINE_MS = 4000
const LEAST_DEFAULT = 1 / 1000
/** A small sample is worth much. On a straight line the dearer of two queries would get nothing at all. */
const LOSS_DEFAULT: Shedding['loss'] = [
  [0, 0],
  [0.01, 0.15],
  [0.1, 0.5],
  [1, 1],
]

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
  /** Bounds the network's delay from any source to the client's peer, such as `150ms`. */
  readonly maxLatency?: Duration
  /** How long its rows should wait at a busy peer, such as `20ms`. The shortest runs first, and those with none last. */
  readonly deadline?: Duration
  /** What may be dropped to keep the deadline, which is then `4s` by default: `random`, `window` or `keep CONDITION`. */
  readonly shed?: string
  /** How many times its results count against those of other queries. The default is 1. */
  readonly priority?: number | string
  /** What a QoS file holds. `deadline`, `shed` and `priority` override it. */
  readonly qos?: QosDocument
  /** Keeps its operators, their backups and its relays on peers with all these labels: `['region=eu']`. */
  readonly onlyOn?: string | readonly string[]
  /** Where it starts: `best` (the default), `client`, `edge`, `edge+` or `in-network`. */
  readonly strategy?: string
  /** What each of its operators may hold, in bytes or such as `256MB`. The default is `1GiB`. */
  readonly memory?: number | string
  /** The first value of each `$name` in the query. */
  readonly params?: ParameterValues
  /** Rows that the query can join to by name, such as `{ hosts: [{ host: 'a', team: 'web' }] }`. */
  readonly tables?: Readonly<Record<string, readonly object[]>>
}

export function requestOf(sql: string, settings: QuerySettings): QueryRequest {
  const { from = 'now', until, wait, name, detach = false, recovery = 'checkpoint' } = settings
  const { maxLatency, onlyOn = [], strategy, memory } = settings
  const parameters = parametersOf(settings.params ?? [])
  if (typeof sql !== 'string') throw new XFlowError('usage', 'a query is a string of SQL')
  const request: QueryRequest = {
    sql,
    from: from === 'now' || from === 'start' ? from : timeOf(from, '--from takes now, start'),
    until: until === undefined || until === 'end' ? until : timeOf(until, '--until takes end'),
    waitMs: wait === 'forever' ? Number.POSITIVE_INFINITY : parseDuration('--wait', wait ?? WAIT_MS_DEFAULT),
    name,
    detach,
    recovery: oneOf('--recovery', RECOVERIES, recovery),
    maxLatencyMs: maxLatency === undefined ? undefined : parseDuration('--max-latency', maxLatency),
    qos: qosOf(settings),
    onlyOn: labelsOf('--only-on', [onlyOn].flat()),
    strategy: strategy === undefined ? undefined : oneOf('--strategy', STRATEGIES, strategy),
    memoryBytes: memory === undefined ? undefined : parseSize('--memory', memory),
    parameters: parameters.length === 0 ? undefined : parameters,
    tables: settings.tables && tablesOf(settings.tables),
  }
  if (typeof request.from === 'number' && typeof request.until === 'number' && request.until < request.from) {
    throw new XFlowError('usage', '--until is before --from: swap them')
  }
  return request
}

/** The other settings override the document. */
function qosOf({ deadline, shed, priority: given, qos }: QuerySettings): Qos | undefined {
  const complain: Complain = (path, message) => new XFlowError('usage', `${['qos', ...path].join('.')}: ${message}`)
  const parts: QosParts = {
    ...(qos !== undefined && parseQosDocument(qos, complain)),
    ...(shed !== undefined && parseShed('--shed', shed)),
    ...(given !== undefined && { priority: parsePriority('--priority', given) }),
    ...(deadline !== undefined && qosOfDeadline(deadlineMsOf(deadline))),
  }
  const { latency, priority, mode, loss = LOSS_DEFAULT, values, least = LEAST_DEFAULT } = parts
  if (mode === undefined) return latency || priority ? { latency: latency ?? [], priority } : undefined
  return {
    latency: latency ?? qosOfDeadline(SHED_DEADLINE_MS).latency,
    priority,
    shed: { mode, loss, least, values: (mode === 'random' && values) || [{ utility: 1 }] },
  }
}

function deadlineMsOf(deadline: Duration): number {
  const deadlineMs = parseDuration('--deadline', deadline)
  if (deadlineMs > 0 && Number.isFinite(2 * deadlineMs)) return deadlineMs
  throw new XFlowError('usage', `--deadline takes a duration above zero, such as 20ms, not '${deadline}'`)
}

export function oneOf<Choice extends string>(option: string, choices: readonly Choice[], given: string): Choice {
  const choice = choices.find(known => known === given)
  if (choice !== undefined) return choice
  throw new XFlowError('usage', `${option} takes one of ${choices.join(', ')}, not '${given}'`)
}

/** A number is spelt as a peer's card has it, so that `rack=07` finds the peer that was given `rack=07`. */
export function labelsOf(flag: string, given: readonly string[]): string[] | undefined {
  const labels = given
    .flatMap(text => String(text).split(','))
    .map(text => {
      const [, name, value] = /^\s*([a-z][a-z0-9_]{0,63})\s*=\s*(\S{1,64})\s*$/.exec(text) ?? []
      if (name !== undefined) return `${name}=${Number.isFinite(Number(value)) ? Number(value) : value}`
      throw new XFlowError('usage', `${flag} takes a label with a lower-case name, such as region=eu, not '${text}'`)
    })
  if (labels.length > ONLY_ON_MAX) throw new XFlowError('usage', `${flag} takes at most ${ONLY_ON_MAX} labels`)
  return labels.length === 0 ? undefined : [...new Set(labels)].sort()
}

function timeOf(value: string | Date, others: string): number {
  const time = value instanceof Date ? value.getTime() : timeOfText(String(value))
  if (Number.isFinite(time)) return time
  throw new XFlowError('usage', `${others} or a time such as 2026-01-31T12:00:00Z, not '${value}'`)
}
