import type { Route } from '../http/route.ts'
import { apiRoutes } from './api.ts'
import { CONSOLE_ROUTES } from './console.ts'
import { eventsRoute } from './events/route.ts'
import { inletRoutes } from './inlets/routes.ts'
import { peerMetrics } from './peer-metrics.ts'
import { resultMetricsRoute } from './result-metrics/route.ts'
import type { Site } from './site.ts'

/** All that a peer serves. docs/http.md lists them. */
export function routesOf(site: Site): Route[] {
  return [
    ...CONSOLE_ROUTES,
    ...apiRoutes(site),
    ...inletRoutes(site),
    eventsRoute(site),
    peerMetrics(site),
    resultMetricsRoute(site),
  ]
}
