// Where peers stand on the map: round an ellipse, in order of name, so that only operators and flows ever move.

export interface Point {
  readonly x: number
  readonly y: number
}

/** `angle` points away from the middle of the map. */
export type Place = Point & { readonly angle: number }

/** Given by its middle. */
export type Box = Point & { readonly width: number; readonly height: number }

export interface Scene {
  /** Peers are cards while those fit, and otherwise dots. */
  readonly hasCards: boolean
  readonly height: number
  /** Around the origin. */
  readonly places: readonly Place[]
  readonly placeOf: ReadonlyMap<string, Place>
  /** Between neighbours. */
  readonly spacing: number
}

export const CARD = { width: 150, height: 80 }
const CARD_GAP = 6
const LABEL_ROOM = 92
const STEPS = 1440

export function layOut(names: readonly string[], width: number): Scene {
  const sceneOf = (hasCards: boolean, height: number, radii: Point): Scene => {
    const { places, spacing } = ringOf(names.length, radii)
    return { hasCards, height, places, spacing, placeOf: new Map(names.map((name, i) => [name, places[i]])) }
  }
  for (const height of [410, 540]) {
    const radii = { x: Math.min(0.68 * height, (width - CARD.width) / 2 - 1), y: (height - CARD.height) / 2 - 14 }
    const scene = sceneOf(true, height, radii)
    const cards = cardsOf(scene)
    if (!cards.some(card => cards.some(other => other !== card && overlaps(card, other, CARD_GAP)))) return scene
  }
  const height = Math.min(width, 620)
  return sceneOf(false, height, { x: Math.min(width, 1.5 * height) / 2 - LABEL_ROOM, y: height / 2 - LABEL_ROOM })
}

export function cardsOf({ hasCards, places }: Scene): Box[] {
  return hasCards ? places.map(place => ({ ...place, ...CARD })) : []
}

/** At equal distances along the curve, which equal angles would not give. */
function ringOf(count: number, radii: Point): Pick<Scene, 'places' | 'spacing'> {
  if (count === 1) return { places: [{ x: 0, y: 0, angle: 0 }], spacing: Number.POSITIVE_INFINITY }
  const start = count === 2 && radii.x > CARD.width ? -Math.PI : -Math.PI / 2
  let length = 0
  const curve = Array.from({ length: STEPS + 1 }, (_, step) => {
    const turn = start + (2 * Math.PI * step) / STEPS
    const [cos, sin] = [Math.cos(turn), Math.sin(turn)]
    const along = length
    length += (Math.hypot(radii.x * sin, radii.y * cos) * 2 * Math.PI) / STEPS
    return { x: radii.x * cos, y: radii.y * sin, angle: Math.atan2(radii.x * sin, radii.y * cos), along }
  })
  const spacing = curve[STEPS].along / count
  const places = Array.from({ length: count }, (_, i) => curve.find(({ along }) => along >= i * spacing) ?? curve[0])
  // An odd number would sit high.
  const drop = count % 2 === 0 ? 0 : (radii.y - Math.max(...places.map(({ y }) => y))) / 2
  return { spacing, places: places.map(({ x, y, angle }) => ({ x, y: y + drop, angle })) }
}

/** Where the `index`th of a peer's operators sits: along the foot of its card, or inwards from its dot. */
export function berth({ hasCards, spacing }: Scene, { x, y, angle }: Place, index: number, count: number): Point {
  if (hasCards) return { x: x - 47 + index * Math.min(38, 94 / (count - 1 || 1)), y: y + 22 }
  const depth = Math.min(20, 8 + spacing / 2.5) + index * Math.min(15, 60 / count)
  return { x: x - depth * Math.cos(angle), y: y - depth * Math.sin(angle) }
}

export function overlaps(one: Box, other: Box, gap = 0): boolean {
  return (
    Math.abs(one.x - other.x) <= (one.width + other.width) / 2 + gap &&
    Math.abs(one.y - other.y) <= (one.height + other.height) / 2 + gap
  )
}

/** As a style, which unlike the attribute can have a transition. */
export function at({ x, y }: Point, angle = 0): string {
  return `transform: translate(${x.toFixed(1)}px, ${y.toFixed(1)}px) rotate(${angle.toFixed(3)}rad)`
}
