// Between the owners of queries that do the same work. The one that began first lends its operator to the others.

import * as v from 'valibot'
import { type Call, Count, listOf, Name, type Protocol } from '../../../overlay/wire.ts'
import { LEASE_OUTCOMES } from '../../placement/plans/leases.ts'
import { Flow } from '../../placement/statistics.ts'
import { OperatorDetail } from '../../protocol/listings.ts'
import { Address } from '../operators/protocol.ts'

export const RUNNERS_MAX = 8

/** A query that runs some work itself. The earlier `since`, the better its right to. */
export const Runner = v.object({ peer: Name, key: Name, since: v.number() })
export type Runner = v.InferOutput<typeof Runner>

/** Swaps the runners that two peers know to be up. */
export const RUNNERS: Call<{ topic: string; runners: Runner[] }, Runner[]> = {
  name: 'runners',
  request: v.object({ topic: Name, runners: listOf(Runner, RUNNERS_MAX) }),
  answer: listOf(Runner, RUNNERS_MAX),
}

export function bySeniority(one: Runner, other: Runner): number {
  return one.since - other.since || (one.key < other.key ? -1 : Number(one.key > other.key))
}

/** Where a borrower reads the operator, how long rows may take to get there, and the delay that it has measured. */
const Claim = v.object({
  peer: Name,
  budgetMs: v.number(),
  link: v.optional(v.object({ from: Name, delayMs: v.number() })),
})

/** The operator as it is, or will be after the change that is under way. */
const Terms = v.object({
  operator: Name,
  host: Name,
  latencyMs: v.number(),
  output: Flow,
  /** From its host to the borrower's claim, if that has been measured. */
  delayMs: v.optional(v.number()),
})

const Offer = v.object({
  source: Address,
  position: Count,
  milestones: v.array(v.tuple([v.string(), v.number()])),
  /** Each column's canonical name, and its name in the output. */
  columns: v.array(v.tuple([v.string(), v.string()])),
  terms: Terms,
})

const Up = v.variant('type', [
  v.object({ type: v.literal('open'), key: Name, text: v.string() }),
  v.object({ type: v.literal('ask'), claim: Claim }),
  // The first makes it a borrower. Each ends the lease that it had.
  v.object({ type: v.literal('claim'), claim: Claim }),
  v.object({ type: v.literal('lease'), broken: v.optional(Claim), wish: v.optional(Claim) }),
])

const Down = v.variant('type', [
  v.object({ type: v.literal('offer'), offer: v.optional(Offer) }),
  v.object({ type: v.literal('terms'), terms: Terms }),
  v.object({ type: v.literal('settled'), outcome: v.picklist(LEASE_OUTCOMES), terms: Terms }),
  // The operator has a new instance, whose output goes on from this position of the old one's.
  v.object({ type: v.literal('moved'), source: Address, after: Count }),
])

export type Claim = v.InferOutput<typeof Claim>
export type Terms = v.InferOutput<typeof Terms>
export type Offer = v.InferOutput<typeof Offer>
export type LoanUp = v.InferOutput<typeof Up>
export type LoanDown = v.InferOutput<typeof Down>

/** A loan lasts as long as this conversation. */
export const LOAN: Protocol<LoanUp, LoanDown> = {
  id: '/xflow/loan/1',
  up: Up,
  down: Down,
  patienceMs: { acceptor: 30_000 },
}

/** Asks a lender for a stage's operators, with all that is upstream. */
export const LENT_OPERATORS: Call<{ key: string; operator: string; inDetail: boolean }, OperatorDetail[]> = {
  name: 'lent-operators',
  request: v.object({ key: Name, operator: Name, inDetail: v.boolean() }),
  answer: v.array(OperatorDetail),
}
