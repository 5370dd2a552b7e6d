// The order in which one resource gives up work: that which loses the least utility for the load it frees goes first.

import type { Curve } from './utility.ts'

/**
 * Steps whose worth is within this share of the toll are given up in part. So sources that are worth about the same keep
 * about the same, and noise in a measured cost does not swing a share from all to nothing.
 */
const BLEND = 0.2

/** What one source's rows for one query ask of a resource. */
export interface Claim {
  readonly curve: Curve
  /** If none of them were shed. */
  readonly load: number
  /** What the other resources that they use charge for all of them. */
  readonly toll: number
}

/** The share that is worth keeping, when keeping all would cost this much utility elsewhere. */
export function keptAt({ least, steps }: Curve, toll: number): number {
  return steps.reduce((kept, { share, worth }) => kept + share * partAt(worth, toll), least)
}

/** What is left of a curve for another resource to price, once a toll is paid. */
export function netOf({ least, steps }: Curve, toll: number): Curve {
  const net = steps.map(({ share, worth }) => ({
    share: share * partAt(worth, toll),
    worth: worth - toll / (1 + BLEND),
  }))
  return { least, steps: net.filter(({ share, worth }) => share > 0 && worth > 0) }
}

function partAt(worth: number, toll: number): number {
  return Math.max(0, Math.min(1, (1 + BLEND - toll / worth) / (2 * BLEND)))
}

/** Its rows are prices, in utility for a unit of load. At each, some step begins or ends to be dropped. */
export class RoadMap {
  readonly #claims: readonly Claim[]
  readonly #prices: number[] = [0]

  constructor(claims: readonly Claim[]) {
    this.#claims = claims.filter(({ load }) => load > 0)
    for (const { curve, load, toll } of this.#claims) {
      const edges = curve.steps.flatMap(({ worth }) => [worth * (1 - BLEND), worth * (1 + BLEND)])
      for (const edge of edges) if (edge > toll) this.#prices.push((edge - toll) / load)
    }
    this.#prices.sort((a, b) => a - b)
  }

  loadAt(price: number): number {
    return this.#claims.reduce((total, { curve, load, toll }) => total + load * keptAt(curve, toll + price * load), 0)
  }

  /** The least price at which the load fits, or else that at which all that can go has gone. */
  priceFor(budget: number): number {
    const prices = this.#prices
    let [over, under] = [0, prices.length - 1]
    if (this.loadAt(0) <= budget) return 0
    if (this.loadAt(prices[under]) >= budget) return prices[under]
    while (under - over > 1) {
      const middle = (over + under) >> 1
      if (this.loadAt(prices[middle]) > budget) over = middle
      else under = middle
    }
    const [high, low] = [this.loadAt(prices[over]), this.loadAt(prices[under])]
    return prices[over] + ((prices[under] - prices[over]) * (high - budget)) / (high - low)
  }
}
