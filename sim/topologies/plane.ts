import type { Random } from '../../overlay/ports.ts'
import { LOCAL_DELAY_MS, type Topology } from './topology.ts'

const PLANE_WIDTH_MS = 80

/** Delays between any number of sites, scattered over a square. */
export function planeDelays(random: Random): Topology['delayMs'] {
  const points: [number, number][] = []
  return (from, to) => {
    while (points.length <= Math.max(from, to)) points.push([random(), random()])
    return (
      LOCAL_DELAY_MS + PLANE_WIDTH_MS * Math.hypot(points[from][0] - points[to][0], points[from][1] - points[to][1])
    )
  }
}
