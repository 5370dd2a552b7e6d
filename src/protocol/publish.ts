// Between a publisher and its peer. Frames have serial numbers, so that any can be sent twice and stored once.
import * as v from 'valibot'
import type { Contact } from '../../overlay/ports.ts'
import { Bytes, type Call, Count, listOf, Name, type Protocol } from '../../overlay/wire.ts'
import { SchemaShape } from '../data/shapes.ts'
import { Failure } from './failure.ts'
import { ALTERNATIVES, ONLY_ON_MAX } from './query.ts'

const Open = v.object({
  type: v.literal('open'),
  stream: Name,
  /** Finds the source again, after a lost connection or, for a followed file, in a later run. */
  key: v.pipe(v.string(), v.maxLength(8192)),
  /** Names this run of the publisher. */
  run: Name,
  /** Given when reconnecting: how many frames it knows to be stored and, if it has sent its last, how many in all. */
  progress: v.optional(v.object({ stored: Count, total: v.optional(Count) })),
})

export const Applicant = v.object({
  stream: Name,
  /** Given for an input that may have been published before. */
  key: v.optional(Open.entries.key),
  labels: listOf(Name, ONLY_ON_MAX),
})

const Append = v.object({
  type: v.literal('frame'),
  serial: Count,
  payload: Bytes,
  bookmark: v.optional(v.pipe(v.string(), v.maxLength(1 << 21))),
})

const Opened = v.object({
  type: v.literal('opened'),
  peer: Name,
  stored: Count,
  resume: v.optional(v.object({ bookmark: v.string(), schema: SchemaShape, watermark: v.number() })),
})

const Up = v.variant('type', [Open, Append])
const Down = v.variant('type', [Opened, v.object({ type: v.literal('stored'), stored: Count }), Failure])

export type Applicant = v.InferOutput<typeof Applicant>
export type Open = v.InferOutput<typeof Open>
export type Append = v.InferOutput<typeof Append>
export type Opened = v.InferOutput<typeof Opened>
export type PublishUp = v.InferOutput<typeof Up>
export type PublishDown = v.InferOutput<typeof Down>

export const PUBLISH: Protocol<PublishUp, PublishDown> = {
  id: '/xflow/publish/1',
  up: Up,
  down: Down,
  patienceMs: { opener: 8000, acceptor: 8000 },
}

/** Asks where to publish. The answer is the peer that has the source already, or else some peers, the best first. */
export const ADMIT: Call<Applicant, Contact[]> = { name: 'admit', request: Applicant, answer: ALTERNATIVES.answer }

/** A publisher keeps no more than this unacknowledged. */
export const PUBLISH_WINDOW_BYTES = 4 << 20
