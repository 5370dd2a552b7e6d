// The JSON of a scenario file. docs/simulator.md describes it.

import * as v from 'valibot'
import { messageOf } from '../../overlay/errors.ts'
import type { QosDocument } from '../../src/client/qos-document.ts'
import { parseDuration } from '../../src/data/durations.ts'
import { RECOVERIES } from '../../src/protocol/query.ts'
import { TOPOLOGY_NAMES } from '../topologies/index.ts'
import { GeneratedField } from './fields.ts'
import { Amount, Text } from './json-file.ts'
import { ROWS_PER_SECOND_MAX } from './scenario.ts'

const PEER_EVENTS = ['drain', 'kill', 'tear', 'restart', 'freeze', 'thaw', 'heal', 'reset'] as const

const Positive = v.pipe(Amount, v.gtValue(0, 'give a number above 0'))
const Rate = v.pipe(
  Amount,
  v.minValue(0, 'give 0 or more'),
  v.maxValue(ROWS_PER_SECOND_MAX, `give at most ${ROWS_PER_SECOND_MAX}`),
)
const FieldName = v.pipe(v.string(), v.regex(/^[A-Za-z]\w*$/, 'a name has letters, digits and _, and a letter first'))

const Duration = v.pipe(
  v.string('give a duration such as "30s"'),
  v.rawTransform(({ dataset, addIssue, NEVER }) => {
    try {
      return parseDuration('it', dataset.value)
    } catch (error) {
      addIssue({ message: messageOf(error) })
      return NEVER
    }
  }),
)

/** As `peer --capacity`. */
const Given = v.strictObject({ cpu: v.optional(Positive), uplinkBytes: v.optional(Positive) })

const Peer = v.strictObject({
  name: Text,
  site: v.optional(Text),
  labels: v.optional(v.record(FieldName, v.union([Amount, Text]))),
  capacity: v.optional(v.lazy(given => (typeof given === 'object' ? Given : Positive))),
  bytesPerSecond: v.optional(Positive),
})

const Source = v.pipe(
  v.strictObject({
    stream: Text,
    peer: Text,
    rate: Rate,
    fields: v.optional(v.record(FieldName, GeneratedField)),
    file: v.optional(Text),
  }),
  v.check(({ fields, file }) => (fields === undefined) !== (file === undefined), 'give either fields or a file'),
  v.check(({ fields }) => fields?.time === undefined, 'the field time is the event time: call yours something else'),
)

const Query = v.strictObject({
  name: Text,
  client: Text,
  sql: Text,
  wait: v.optional(v.union([v.literal('forever'), Duration])),
  recovery: v.optional(v.picklist(RECOVERIES.filter(mode => mode !== 'none'))),
  maxLatency: v.optional(Duration),
  onlyOn: v.optional(v.array(Text)),
  shed: v.optional(Text),
  priority: v.optional(Positive),
  deadline: v.optional(Duration),
  /** A file's path, or what it would hold. The query's own parser checks that. */
  qos: v.optional(v.custom<string | QosDocument>(() => true)),
})

const Sources = { stream: Text, peer: v.optional(Text) }

const Event = v.variant('type', [
  v.strictObject({ at: Duration, type: v.literal('rate'), ...Sources, rate: Rate, over: v.optional(Duration) }),
  v.strictObject({
    at: Duration,
    type: v.literal('burst'),
    ...Sources,
    times: Positive,
    for: Duration,
    every: v.optional(Duration),
  }),
  v.strictObject({ at: Duration, type: v.literal('query'), ...Query.entries }),
  v.strictObject({ at: Duration, type: v.literal('cancel'), query: Text }),
  v.strictObject({ at: Duration, type: v.literal('objective'), objective: Text }),
  v.strictObject({ at: Duration, type: v.literal('delay'), between: v.strictTuple([Text, Text]), delay: Duration }),
  v.strictObject({ at: Duration, type: v.picklist(PEER_EVENTS), peer: Text }),
  v.strictObject({ at: Duration, type: v.literal('move'), query: Text, peer: Text }),
  v.strictObject({
    at: Duration,
    type: v.literal('cut'),
    peer: Text,
    from: v.optional(v.array(Text)),
    way: v.optional(v.picklist(['in', 'out', 'both']), 'both'),
  }),
])

export const ScenarioFile = v.pipe(
  v.strictObject({
    description: v.optional(v.string()),
    topology: v.optional(v.picklist(TOPOLOGY_NAMES)),
    latency: v.optional(Text),
    objective: v.optional(Text, 'network-usage'),
    duration: v.optional(Duration, '60s'),
    workPerSecond: v.optional(Positive),
    peers: v.pipe(v.array(Peer), v.nonEmpty('give at least one peer')),
    sources: v.pipe(v.array(Source), v.nonEmpty('give at least one source')),
    queries: v.pipe(v.array(Query), v.nonEmpty('give at least one query')),
    events: v.optional(v.array(Event), []),
  }),
  v.check(({ topology, latency }) => !(topology && latency), 'give either a topology or a latency matrix, not both'),
)

export type ScenarioFile = v.InferOutput<typeof ScenarioFile>

/** `place` is a path into the file, such as `sources[1].rate`. */
