// The keys under which the DHT lists peers: the cubes of coordinate space that they lie in, and their labels.

/** The sides of the cubes, in milliseconds of round trip, from fine to coarse. */
export const SCALES_MS = [30, 90, 270]
/** A peer stays listed in a cube until it is this share of a side outside it. */
const SLACK = 0.25
/** A search also looks across each face that is within this share of a side. */
const REACH = 0.3

export interface Cell {
  readonly sideMs: number
  /** In sides. The origin, where a small overlay gathers, is the middle of a cell. */
  readonly centre: readonly number[]
}

export function cellOf(position: readonly number[], sideMs: number): Cell {
  return { sideMs, centre: position.map(value => Math.round(value / sideMs)) }
}

export function isStillIn({ sideMs, centre }: Cell, position: readonly number[]): boolean {
  return position.every((value, axis) => Math.abs(value / sideMs - centre[axis]) <= 0.5 + SLACK)
}

/** The position's own cell comes first. */
export function cellsAround(position: readonly number[], sideMs: number): Cell[] {
  const { centre } = cellOf(position, sideMs)
  const beyond = position.flatMap((value, axis) => {
    const offset = value / sideMs - centre[axis]
    return Math.abs(offset) > 0.5 - REACH ? [centre.with(axis, centre[axis] + Math.sign(offset))] : []
  })
  return [centre, ...beyond].map(each => ({ sideMs, centre: each }))
}

export function cellKey({ sideMs, centre }: Cell): string {
  return `near/${sideMs}/${centre}`
}

export function labelKey(label: string): string {
  return `label/${label}`
}
