// A named query's latest results as Prometheus metrics. See docs/outputs.md.
import { HttpError, type Route } from '../../http/route.ts'
import type { Query } from '../../peer/queries/query.ts'
import { checkName } from '../../protocol/names.ts'
import type { Site } from '../site.ts'
import { Latest } from './latest.ts'

export function resultMetricsRoute({ peer }: Site): Route {
  const kept = new WeakMap<Query, Latest>()
  return {
    method: 'GET',
    path: '/metrics/:query',
    async handle({ response, params }) {
      checkName('stream', params.query)
      const query = peer.queries.find(params.query)
      const source = query?.name === undefined ? undefined : peer.services.sources.find(query.name, query.id)
      if (query === undefined || source === undefined)
        throw new HttpError(404, `no query named ${params.query} runs at this peer: ask the peer that it was given to`)
      const latest = kept.get(query) ?? new Latest(query.roaming.deployment.recovery.plan)
      kept.set(query, latest)
      latest.catchUp(source.log)
      const registry = (await import('./exposition.ts')).registryOf(source.log.state.stream, latest)
      const text = await registry.metrics()
      response.writeHead(200, { 'content-type': registry.contentType }).end(text)
    },
  }
}
