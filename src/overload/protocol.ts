// Between a peer whose operators read sources, and the peer that has those sources.

import * as v from 'valibot'
import { type Call, Count, Name } from '../../overlay/wire.ts'
import { Qos } from '../data/qos.ts'
import { ShedRuleShape } from '../engine/index.ts'
import { BOTTLENECKS } from '../protocol/listings.ts'

const Amount = v.fallback(v.pipe(v.number(), v.finite(), v.minValue(0)), 0)

/** What an operator with rows still to read is waiting for. */
export const HOLDS = ['processor', 'input', 'output'] as const

const Cause = v.object({ kind: v.picklist(BOTTLENECKS), peer: Name })

/** From a final operator, which has all the sources: their rows a second, and the one that would keep the least. */
const Whole = v.object({ rate: Amount, kept: Amount, peer: Name })

/** One operator's reading of one source. Its figures are for a row of the source that is not shed. */
const Reading = v.object({
  query: Name,
  source: Name,
  /** Where it stood the last time, and where it stands. */
  from: Count,
  to: Count,
  /** The same for readings that want the same rows, which a link then carries once. */
  filter: v.string(),
  costMs: Amount,
  bytesIn: Amount,
  bytesOut: Amount,
  /** `direct` from the source's tree, or by way of a replica that `relayed` the rows or `reduced` them. */
  route: v.picklist(['direct', 'relayed', 'reduced']),
  hold: v.picklist(HOLDS),
  shed: v.optional(v.object({ rule: ShedRuleShape, qos: Qos, whole: v.optional(Whole) })),
})

/** A host's face of a source peer's feasible input table. */
const Table = v.object({
  host: Name,
  lastsMs: Amount,
  readings: v.array(Reading),
  /** The share of the host's time that these sources' rows may take. */
  budget: Amount,
  price: Amount,
})

const Standing = v.object({
  /** Rows a second, before any are shed. */
  rate: Amount,
  /** The rows between the reading's two positions, and those after them. Rows that were shed are in neither. */
  read: Amount,
  unread: Amount,
  behindMs: Amount,
  /** It is still reading what was logged before anyone asked. */
  inHistory: v.boolean(),
  /** The unread rows that are a sign of overload. History is not, nor is a window that is kept and so comes whole. */
  arrears: Amount,
  shed: v.optional(
    v.object({
      curve: v.object({ least: Amount, steps: v.array(v.object({ share: Amount, worth: Amount })) }),
      /** What all resources but the host's processor charge. */
      toll: Amount,
      /** The share that its own table allows, and that which it keeps. */
      allowed: Amount,
      kept: Amount,
      cause: v.optional(Cause),
    }),
  ),
})

export type Cause = v.InferOutput<typeof Cause>
export type Whole = v.InferOutput<typeof Whole>
export type Reading = v.InferOutput<typeof Reading>
export type Table = v.InferOutput<typeof Table>
export type Standing = v.InferOutput<typeof Standing>

/** Replaces the host's last table. The answer has each reading's standing, unless its source is gone. */
export const TABLE: Call<Table, (Standing | null)[]> = {
  name: 'feasible-inputs',
  request: Table,
  answer: v.array(v.nullable(Standing)),
}
