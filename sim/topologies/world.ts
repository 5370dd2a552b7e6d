import { CITIES } from './cities.ts'
import type { Topology } from './topology.ts'

const EARTH_RADIUS_KM = 6371
const FIBRE_KM_PER_MS = 200
/** Cables do not follow great circles. */
const DETOUR = 1.5
const ACCESS_MS = 1

/** Cities, with the time that light in fibre takes between them. */
export function worldMap(): Topology {
  const places = Object.values(CITIES).map(degrees => degrees.map(angle => (angle * Math.PI) / 180))
  const delays = places.map(from => places.map(to => ACCESS_MS + (DETOUR * distanceKm(from, to)) / FIBRE_KM_PER_MS))
  return { name: 'world', sites: Object.keys(CITIES), delayMs: (from, to) => delays[from][to] }
}

function distanceKm([fromLatitude, fromLongitude]: number[], [toLatitude, toLongitude]: number[]): number {
  const haversine =
    Math.sin((toLatitude - fromLatitude) / 2) ** 2 +
    Math.cos(fromLatitude) * Math.cos(toLatitude) * Math.sin((toLongitude - fromLongitude) / 2) ** 2
  return 2 * EARTH_RADIUS_KM * Math.asin(Math.sqrt(haversine))
}
