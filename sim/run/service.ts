// How well queries are served under load: what they go without, how long they wait, and what that leaves them worth.

import type { Logged } from '../check/ledger.ts'
import { dropOf } from '../check/sample.ts'
import { heightAt } from './graphs.ts'
import { type QueryService, rounded, type Service } from './outcome.ts'
import type { Subscriber } from './subscriber.ts'

/** Over the time in which these entries were logged, which is since the last call. */
export function serviceOf(subscribers: readonly Subscriber[], entries: readonly Logged[]): [Service, QueryService[]] {
  const running = subscribers.filter(({ state }) => state === 'running')
  const queries = running.map((subscriber): QueryService => {
    const { latency = [], shed: shedding, priority = 1 } = subscriber.request.qos ?? {}
    const shed = shareShed([subscriber], entries)
    const latencyMs = subscriber.stopwatch?.lap() ?? 0
    const utility = (shedding ? heightAt(shedding.loss, 1 - shed) : 1) * heightAt(latency, latencyMs)
    return { query: subscriber.spec.name, priority, mayShed: shedding !== undefined, shed, latencyMs, utility }
  })
  const worstMs = (mayShed: boolean): number =>
    Math.max(0, ...queries.filter(query => query.mayShed === mayShed).map(({ latencyMs }) => latencyMs))
  const priorities = queries.reduce((total, { priority }) => total + priority, 0)
  const utility = queries.reduce((total, query) => total + (query.priority * query.utility) / priorities, 0)
  const whole = {
    shed: shareShed(running, entries),
    utility: rounded(utility),
    latencyMs: worstMs(true),
    lagMs: worstMs(false),
  }
  return [whole, queries]
}

/** A row counts once for each query that reads its stream. */
export function shareShed(subscribers: readonly Subscriber[], entries: readonly Logged[]): number {
  let [offered, dropped] = [0, 0]
  for (const { id, stopwatch } of subscribers) {
    for (const entry of entries) {
      if (!stopwatch?.streams.has(entry.stream)) continue
      offered += entry.frame.batch.length
      dropped += dropOf(entry, id)?.count ?? 0
    }
  }
  return dropped === 0 ? 0 : rounded(dropped / offered)
}
