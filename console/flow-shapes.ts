// Flows as curves on the map, as wide as they are heavy.

import { type Child, svg } from './dom.ts'
import type { Flow } from './flows.ts'
import { bytes } from './format.ts'
import { at, type Box, cardsOf, overlaps, type Place, type Point, type Scene } from './layout.ts'

/** With more than this, they are thin and still. */
const SPARSE_MAX = 12
const LABEL = { width: 84, height: 20 }
/** How far along its curve a label is tried. */
const LABEL_SPOTS = [0.5, 0.4, 0.6, 0.3, 0.7]
/** A trickle should look thin even when it is all there is. */
const FULL_WIDTH_RATE_MIN = 2000

interface Curve {
  readonly start: Point
  readonly control: Point
  readonly end: Point
}

export function flowShapes(scene: Scene, flows: readonly Flow[]): Child {
  const greatest = Math.max(FULL_WIDTH_RATE_MIN, ...flows.map(flow => flow.bytesPerSecond))
  const isSparse = flows.length <= SPARSE_MAX
  const taken = cardsOf(scene)
  const shapes = flows.flatMap(flow => {
    const { kind, from, to, bytesPerSecond } = flow
    const curve = curveOf(scene, flow)
    if (curve === undefined) return []
    const d = `M${curve.start.x},${curve.start.y} Q${curve.control.x},${curve.control.y} ${curve.end.x},${curve.end.y}`
    const width = (isSparse ? 2.5 : 1) + (isSparse ? 13 : 4) * Math.sqrt(bytesPerSecond / greatest)
    const rate = `${bytes(bytesPerSecond)}/s`
    const attributes = { class: `flow ${kind}`, 'data-key': `${kind} ${from} ${to}` }
    const band = svg(
      'g',
      attributes,
      svg('title', {}, `${kind} from ${from} to ${to}: ${rate}`),
      svg('path', { class: 'band', d, 'stroke-width': width }),
      isSparse && svg('path', { class: 'current', d, 'stroke-width': Math.max(2.5, width / 3) }),
    )
    const spot = isSparse && claimSpot(curve, taken)
    return { band, label: spot && svg('g', { ...attributes, style: at(spot) }, label(rate, spot.angle)) }
  })
  return [
    svg(
      'g',
      {},
      shapes.map(({ band }) => band),
    ),
    svg(
      'g',
      {},
      shapes.map(({ label }) => label),
    ),
  ]
}

/** It bows to one side, so that the way back is another. Among dots it is also drawn to the middle, clear of the ring. */
function curveOf({ placeOf, hasCards }: Scene, { kind, from, to }: Flow): Curve | undefined {
  const [start, end] = [placeOf.get(from), placeOf.get(to)]
  if (start === undefined || end === undefined) return undefined
  const bow = (kind === 'rows' ? 0.12 : 0.24) / (hasCards ? 1 : 3)
  const reach = hasCards ? 0.5 : 0.15
  const control = {
    x: reach * (start.x + end.x) + bow * (end.y - start.y),
    y: reach * (start.y + end.y) - bow * (end.x - start.x),
  }
  return { start, control, end }
}

function claimSpot(curve: Curve, taken: Box[]): Place | undefined {
  const spots = LABEL_SPOTS.map(share => ({ ...along(curve, share), ...LABEL }))
  const free = spots.find(spot => !taken.some(box => overlaps(spot, box, 2)))
  if (free !== undefined) taken.push(free)
  return free
}

function along({ start, control, end }: Curve, share: number): Place {
  const between = (a: Point, b: Point): Point => ({ x: a.x + share * (b.x - a.x), y: a.y + share * (b.y - a.y) })
  const [before, after] = [between(start, control), between(control, end)]
  return { ...between(before, after), angle: Math.atan2(after.y - before.y, after.x - before.x) }
}

function label(rate: string, angle: number): Child {
  return [
    svg('rect', { x: -LABEL.width / 2, y: -LABEL.height / 2, ...LABEL, rx: LABEL.height / 2 }),
    svg('path', { class: 'arrow', d: 'M-4,0H4M1,-3L4,0L1,3', style: at({ x: -30, y: 0 }, angle) }),
    svg('text', { x: 7, y: 4 }, rate),
  ]
}
