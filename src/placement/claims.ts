// What a peer tells the optimizers of other peers about itself, and how it keeps them from acting on it all at once.
import * as v from 'valibot'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { type Call, listOf, Name } from '../../overlay/wire.ts'
import type { Objective } from '../cost/index.ts'

/** A claim that is not renewed lapses, as when its owner has died. */
export const CLAIM_MS = 120_000
const LEASE_MS = 3000

const Summary = listOf(v.number(), 4096)

/** What one owner's queries add up to on one peer. It runs ahead of measurement, so a move counts at once. */
const Claim = v.object({ summary: Summary, load: v.number() })

const Visit = v.object({
  /** The version of the objective that the summaries belong to. */
  version: v.number(),
  claim: v.optional(v.nullable(Claim)),
  /** True asks for the lease, and false gives it back. */
  lease: v.optional(v.boolean()),
})

const Standing = v.object({
  capacity: v.pipe(v.number(), v.minValue(1e-6)),
  labels: v.array(v.tuple([Name, v.number()])),
  /** These two leave out the visitor's own claim. */
  cpu: v.number(),
  others: v.optional(Summary),
  draining: v.boolean(),
  leased: v.boolean(),
})

export type Claim = v.InferOutput<typeof Claim>
export type Visit = v.InferOutput<typeof Visit>
export type Standing = v.InferOutput<typeof Standing>

export const VISIT: Call<Visit, Standing> = { name: 'visit', request: Visit, answer: Standing }

export interface InForce {
  readonly version: number
  readonly objective: Objective
}

export interface Host {
  readonly capacity: number
  readonly labels: Readonly<Record<string, number>>
  draining(): boolean
  /** The share of its capacity that goes on other things than operators. */
  overhead(): number
}

export function serveVisits(mesh: Mesh, inForce: InForce, host: Host): void {
  const claims = new Map<PeerId, { claim: Claim; version: number; untilMs: number }>()
  let lease: { holder: PeerId; untilMs: number } | undefined

  mesh.answer(VISIT, ({ version, claim, lease: wantsLease }, visitor) => {
    const nowMs = mesh.clock.elapsedMs()
    if (claim === null) claims.delete(visitor)
    if (claim) claims.set(visitor, { claim, version, untilMs: nowMs + CLAIM_MS })
    for (const [owner, { untilMs }] of claims) if (untilMs < nowMs) claims.delete(owner)
    if (lease && (lease.untilMs < nowMs || (lease.holder === visitor && wantsLease === false))) lease = undefined
    const agreed = version === inForce.version
    if (wantsLease && agreed && (lease?.holder ?? visitor) === visitor)
      lease = { holder: visitor, untilMs: nowMs + LEASE_MS }

    const others = [...claims].flatMap(([owner, held]) =>
      owner !== visitor && held.version === version ? held.claim : [],
    )
    const wantsFigures = agreed && (wantsLease ?? claim === undefined)
    return {
      capacity: host.capacity,
      labels: Object.entries(host.labels),
      cpu: others.reduce((total, { load }) => total + load, host.overhead()),
      others: wantsFigures ? inForce.objective.combine(others.map(({ summary }) => summary)) : undefined,
      draining: host.draining(),
      leased: lease?.holder === visitor,
    }
  })
}
