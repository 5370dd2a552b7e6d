// Drops that a test chooses, logged as a source's peer would log its own.
import { onTestFinished, vi } from 'vitest'
import type { Batch } from '../../src/data/batch.ts'
import { withPlan } from '../../src/data/codec/frames.ts'
import type { DropPlan } from '../../src/data/drops.ts'
import { Lottery, type ShedRule } from '../../src/engine/index.ts'
import type { Peer } from '../../src/peer/peer.ts'
import { Source } from '../../src/peer/sources/source.ts'

/** The shares for a frame, given the time of its first row. */
export type Policy = (rule: ShedRule, time: number) => number[]

/** One source's plans, each a function of its frame and those before. */
export function planner(policy: Policy, seed = 0): (batch: Batch, rules: readonly ShedRule[]) => DropPlan | undefined {
  const lotteries = new Map<string, Lottery>()
  let frames = 0
  return (batch, rules) => {
    if (batch.length === 0) return undefined
    const own = 1000 * seed + frames++
    const drops = rules.flatMap(rule => {
      lotteries.set(rule.query, lotteries.get(rule.query) ?? new Lottery(rule))
      return lotteries.get(rule.query).draw(batch, own, policy(rule, batch.times[0])) ?? []
    })
    return drops.length === 0 ? undefined : { seed: own, drops }
  }
}

/** Has every source shed for the queries that these peers own now. Returns a way to stop. */
export function shedIn(peers: readonly Peer[], policy: Policy): () => void {
  const queries = peers.flatMap(peer => peer.queries.all)
  const scans = queries.flatMap(({ stages }) => stages.flatMap(({ inputs }) => inputs))
  const planners = new Map<string, ReturnType<typeof planner>>()
  const { append } = Source.prototype
  const spy = vi.spyOn(Source.prototype, 'append').mockImplementation(function (this: Source, payload, frame, note) {
    const own = scans.filter(scan => scan.stream === this.log.state.stream && scan.profile.shed)
    const rules = new Map(own.map(({ profile: { shed } }) => [shed.query, shed]))
    if (frame.batch.length > 0 && !planners.has(this.id)) planners.set(this.id, planner(policy, planners.size))
    const plan = planners.get(this.id)?.(frame.batch, [...rules.values()])
    append.call(this, plan ? withPlan(payload, plan) : payload, frame, note)
  })
  onTestFinished(() => spy.mockRestore())
  return () => spy.mockRestore()
}
