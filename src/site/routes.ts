import type { Route } from '../http/route.ts'
import { inletRoutes } from './inlets/routes.ts'
import { peerMetrics } from './peer-metrics.ts'
import { eventsRoute } from './events/route.ts'
import { resultMetricsRoute } from './result-metrics/route.ts'
import type { Site } from './site.ts'

/** All that a peer serves. docs/http.md lists them. */
export function routesOf(site: Site): Route[] {
  return [peerMetrics(site), ...inletRoutes(site), eventsRoute(site), resultMetricsRoute(site)]
}
