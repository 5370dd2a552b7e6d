import type { Random } from '../overlay/ports.ts'

/** One-way delay in milliseconds between two sites. */
export type Topology = (from: number, to: number) => number

const LOCAL_DELAY_MS = 0.1
const PLANE_WIDTH_MS = 80

/** Any number of sites, scattered over a square. */
export function planeTopology(random: Random): Topology {
  const points: [number, number][] = []
  return (from, to) => {
    while (points.length <= Math.max(from, to)) points.push([random(), random()])
    return (
      LOCAL_DELAY_MS + PLANE_WIDTH_MS * Math.hypot(points[from][0] - points[to][0], points[from][1] - points[to][1])
    )
  }
}
