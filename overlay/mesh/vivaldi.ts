// Coordinates whose distances foretell round trips, from "Vivaldi: A Decentralized Network Coordinate System" by
// Dabek, Cox, Kaashoek and Morris.
import * as v from 'valibot'
import type { Random } from '../ports.ts'
import type { Shape } from '../wire.ts'

/** In milliseconds of round trip. */
export interface Coordinate {
  readonly position: readonly number[]
  /** What its access link adds to every round trip, whichever way that goes. */
  readonly height: number
  /** By what share its distances have lately been wrong, from 0 to 1. */
  readonly error: number
}

export const ROUND_TRIP_MS_MAX = 60_000
/** The paper's c_c and c_e: how far one sample may move a coordinate, and its error. */
const STEP = 0.5
const ERROR_STEP = 0.25
const ERROR_MIN = 0.01
/** A height grows in proportion to itself, so it must not reach 0. */
const HEIGHT_MIN = 0.1

export const ORIGIN: Coordinate = { position: [0, 0, 0], height: HEIGHT_MIN, error: 1 }

/** A coordinate as it travels: its error, height and position, in hundredths. */
export const Packed: Shape<number[]> = v.pipe(
  v.array(v.pipe(v.number(), v.minValue(-100 * ROUND_TRIP_MS_MAX), v.maxValue(100 * ROUND_TRIP_MS_MAX))),
  v.length(2 + ORIGIN.position.length),
)

export function packed({ error, height, position }: Coordinate): number[] {
  return [error, height, ...position].map(value => Math.round(100 * value))
}

export function unpacked(hundredths: readonly number[]): Coordinate {
  const [error, height, ...position] = hundredths.map(value => value / 100)
  return { position, height: Math.max(height, HEIGHT_MIN), error: clamp(error, ERROR_MIN, 1) }
}

/** The straight line between two positions. */
export function spanMs(one: readonly number[], other: readonly number[]): number {
  let squares = 0
  for (let axis = 0; axis < one.length; axis++) squares += (one[axis] - other[axis]) ** 2
  return Math.sqrt(squares)
}

/** The round trip to be expected between two different peers. */
export function distanceMs(one: Coordinate, other: Coordinate): number {
  return spanMs(one.position, other.position) + one.height + other.height
}

/** Where a peer goes on finding this round trip to another. The less sure it is than the other, the further. */
export function adjusted(own: Coordinate, other: Coordinate, roundTripMs: number, random: Random): Coordinate {
  const expectedMs = distanceMs(own, other)
  const weight = own.error / (own.error + other.error)
  const wrongBy = Math.min(1, Math.abs(expectedMs - roundTripMs) / Math.max(roundTripMs, 1))
  const pushMs = STEP * weight * (roundTripMs - expectedMs)
  // Peers at one point, as all are at first, part in any direction.
  const isApart = spanMs(own.position, other.position) > HEIGHT_MIN
  const away = own.position.map((value, axis) => (isApart ? value - other.position[axis] : random() - 0.5))
  const heights = own.height + other.height
  const share = pushMs / (spanMs(away, ORIGIN.position) + heights)
  return {
    position: own.position.map((value, axis) =>
      clamp(value + share * away[axis], -ROUND_TRIP_MS_MAX, ROUND_TRIP_MS_MAX),
    ),
    height: clamp(own.height + share * heights, HEIGHT_MIN, ROUND_TRIP_MS_MAX),
    error: clamp(own.error + ERROR_STEP * weight * (wrongBy - own.error), ERROR_MIN, 1),
  }
}

function clamp(value: number, least: number, most: number): number {
  return Math.min(most, Math.max(least, value))
}
