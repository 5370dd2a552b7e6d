import type { Route } from '../http/route.ts'
import type { Site } from './site.ts'

/** All that a peer serves. docs/http.md lists them. */
export function routesOf(_site: Site): Route[] {
  return []
}
