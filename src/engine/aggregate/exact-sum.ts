// Sums of doubles without rounding, so that they do not depend on the order or grouping of their terms.

import { grown } from '../values.ts'

/** Terms beyond this could overflow on the way. They are summed apart, as infinities and NaN are. */
const MAGNITUDE_MAX = 1e290

/** What rounding took from `sum`, which is `a + b`. */
function sumError(a: number, b: number, sum: number): number {
  const bPart = sum - a
  return a - (sum - bPart) + (b - bPart)
}

function highHalf(x: number): number {
  const scaled = x * (2 ** 27 + 1)
  return scaled - (scaled - x)
}

/** What rounding takes from `a * b`. */
export function productError(a: number, b: number): number {
  const aHigh = highHalf(a)
  const bHigh = highHalf(b)
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh)
}

/** Adds row `i` to `sums[slots[i]]` until something would be lost, as nothing is of most integers. Says where it stopped. */
function addWhileExact(sums: Float64Array, slots: Uint32Array, terms: Float64Array): number {
  for (let row = 0; row < slots.length; row++) {
    const slot = slots[row]
    const before = sums[slot]
    const term = terms[row]
    const sum = before + term
    // One of these two differences is always exact, so both hold only if the sum is.
    if (sum - before !== term || sum - term !== before || Math.abs(term) > MAGNITUDE_MAX) return row
    sums[slot] = sum
  }
  return slots.length
}

/** One sum per slot. Each limb takes what the one before lost to rounding: integers need one, most data two. */
export class ExactSums {
  /** The first is for terms that are not finite, or nearly so. */
  readonly limbs: Float64Array[] = [new Float64Array(0), new Float64Array(0), new Float64Array(0)]

  get bytes(): number {
    return this.limbs.length * this.limbs[0].byteLength
  }

  grow(capacity: number): void {
    this.limbs.forEach((limb, i) => {
      this.limbs[i] = grown(limb, capacity)
    })
  }

  add(slot: number, term: number): void {
    const { limbs } = this
    if (!(Math.abs(term) <= MAGNITUDE_MAX)) {
      limbs[0][slot] += term
      return
    }
    for (let i = 1, rest = term; rest !== 0; i++) {
      if (i === limbs.length) limbs.push(new Float64Array(limbs[0].length))
      const before = limbs[i][slot]
      const sum = before + rest
      limbs[i][slot] = sum
      rest = Number.isFinite(sum) ? sumError(before, rest, sum) : 0
    }
  }

  /** Adds row `i` to `slots[i]`. It is `add` with the first two limbs at hand, which nearly always suffice. */
  addAll(slots: Uint32Array, terms: Float64Array, nulls: Uint8Array | undefined): void {
    const high = this.limbs[1]
    const low = this.limbs[2]
    for (let row = nulls ? 0 : addWhileExact(high, slots, terms); row < slots.length; row++) {
      if (nulls !== undefined && nulls[row] === 1) continue
      const slot = slots[row]
      const term = terms[row]
      const before = high[slot]
      const highSum = before + term
      const error = sumError(before, term, highSum)
      const lowSum = low[slot] + error
      if (Math.abs(term) <= MAGNITUDE_MAX && sumError(low[slot], error, lowSum) === 0) {
        high[slot] = highSum
        low[slot] = lowSum
      } else {
        this.add(slot, term)
      }
    }
  }

  termsAt(slot: number): number[] {
    const terms: number[] = []
    for (const limb of this.limbs) if (limb[slot] !== 0) terms.push(limb[slot])
    return terms
  }
}

/** The double nearest to the exact sum of the terms (Shewchuk's method). */
export function roundedSum(terms: readonly number[]): number {
  let plain = 0
  for (const term of terms) plain += term
  if (terms.length <= 2 || !Number.isFinite(plain)) return plain
  const partials = disjointPartials(terms)
  let sum = partials.pop() ?? 0
  while (partials.length > 0) {
    const [before, next] = [sum, partials.pop() ?? 0]
    sum += next
    const error = next - (sum - before)
    if (error === 0) continue
    // An error of exactly half a unit was rounded to even, but what is left below it decides the tie.
    const leansFurther = Math.sign(partials.at(-1) ?? 0) === Math.sign(error)
    return leansFurther && sum + 2 * error - sum === 2 * error ? sum + 2 * error : sum
  }
  return sum
}

/** The same sum as terms that share no bits, smallest first. */
function disjointPartials(terms: readonly number[]): number[] {
  const partials: number[] = []
  for (let carried of terms) {
    let kept = 0
    for (const partial of partials) {
      const sum = carried + partial
      const error = sumError(carried, partial, sum)
      if (error !== 0) partials[kept++] = error
      carried = sum
    }
    partials.length = kept
    partials.push(carried)
  }
  return partials
}
