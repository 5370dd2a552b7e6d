import { below, seededRandom } from '../random.ts'

const SWEEPS = 300
/** Peers are drawn as if they were this much further apart, so that those of one site do not hide each other. */
const ELBOW_ROOM_MS = 10
/** A peer with a very slow link would squeeze all the others into a corner. */
const DELAY_MS_MAX = 180

export interface Point {
  x: number
  y: number
}

/** Points within a box whose distances are roughly in proportion to the delays, found by relaxing random pairs. */
export function layOutByDelay(
  count: number,
  delayMs: (from: number, to: number) => number,
  width: number,
  height: number,
): Point[] {
  const random = seededRandom(count)
  const points = Array.from({ length: count }, () => ({ x: DELAY_MS_MAX * random(), y: DELAY_MS_MAX * random() }))
  for (let step = 0; step < SWEEPS * count; step++) {
    const [from, to] = [step % count, below(random, count)]
    if (from === to) continue
    const [dx, dy] = [points[to].x - points[from].x, points[to].y - points[from].y]
    const wanted = ELBOW_ROOM_MS + Math.min(DELAY_MS_MAX, delayMs(from, to))
    const pull = (1 - step / (SWEEPS * count)) ** 2 * (1 - wanted / (Math.hypot(dx, dy) || 1))
    points[from].x += pull * dx
    points[from].y += pull * dy
  }
  const [xs, ys] = [
    spread(
      points.map(({ x }) => x),
      width,
    ),
    spread(
      points.map(({ y }) => y),
      height,
    ),
  ]
  return points.map((_, i) => ({ x: xs[i], y: ys[i] }))
}

function spread(values: readonly number[], length: number): number[] {
  const [least, most] = [Math.min(...values), Math.max(...values)]
  return values.map(value => (most > least ? (length * (value - least)) / (most - least) : length / 2))
}
