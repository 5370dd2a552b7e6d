import type { Type } from '../data/schema.ts'
import { type DecimalMark, decimalMarkOf, isLongInteger, plainNumber } from './numbers.ts'
import { Kind, type Slot } from './slot.ts'

/** A field's type is decided by this many of its first values. */
const SAMPLE_SIZE = 1000

/** What people write for a missing value. It says nothing about the type. */
const PLACEHOLDER = /^\s*(?:|-+|\?|#?n\/?a|nan|null|none|nil|\\N)\s*$/i
/** A postcode, a telephone number or an id too long for a number, whose digits all matter. */
const CODE = /^\s*(?:0\d+|\+\d{8,}|\d{21,})\s*$/
export const TRUTH = /^\s*(?:(true)|false)\s*$/i

/** Decides one field's type from a sample of its values, so that a stray does not decide it, even in the first row. */
export class Inference {
  type: Type
  /** The decimal mark that was given, or that the sample has proved. */
  mark: DecimalMark | undefined
  #isSettled: boolean
  #sampled = 0
  #hasCodes = false
  readonly #votes = { numbers: 0, quotedNumbers: 0, booleans: 0, dates: 0, documents: 0, texts: 0 }

  constructor(known: Type = 'NULL', mark?: DecimalMark) {
    this.mark = mark
    this.type = known
    this.#isSettled = known !== 'NULL'
  }

  /** No value can change the type any more. */
  get isFinal(): boolean {
    return this.type !== 'BIGINT' && (this.#isSettled || this.#sampled >= SAMPLE_SIZE)
  }

  observe(slot: Slot, likelyMark: DecimalMark | undefined): void {
    if (this.#sampled >= SAMPLE_SIZE) return
    const entries: number[] = []
    for (let entry = 0; entry < slot.count && this.#sampled + entries.length < SAMPLE_SIZE; entry++) {
      if (slot.kinds[entry] !== Kind.NULL) entries.push(entry)
      if (slot.kinds[entry] === Kind.UNTYPED) this.mark ??= decimalMarkOf(slot.textAt(entry))
    }
    this.#sampled += entries.length
    if (this.#isSettled || entries.length === 0) return
    for (const entry of entries) this.#vote(slot, entry, this.mark ?? likelyMark)
    this.type = this.#winner()
    // Live input may show a stray before all else, so text is not final until the sample is complete.
    this.#isSettled = this.type !== 'VARCHAR'
  }

  #vote(slot: Slot, entry: number, mark: DecimalMark | undefined): void {
    const votes = this.#votes
    const kind = slot.kinds[entry]
    if (kind === Kind.BOOLEAN) votes.booleans++
    else if (kind === Kind.DATE) votes.dates++
    else if (kind === Kind.JSON) votes.documents++
    else if (kind !== Kind.TEXT && kind !== Kind.UNTYPED) votes.numbers++
    else this.#voteOnText(kind, slot.textAt(entry), mark)
  }

  #voteOnText(kind: Kind, text: string, mark: DecimalMark | undefined): void {
    const votes = this.#votes
    if (PLACEHOLDER.test(text)) return
    if (kind === Kind.TEXT) votes[plainNumber(text, undefined) === undefined ? 'texts' : 'quotedNumbers']++
    else if (CODE.test(text)) this.#hasCodes = true
    else if (TRUTH.test(text)) votes.booleans++
    else votes[plainNumber(text, mark) === undefined ? 'texts' : 'numbers']++
  }

  /** Integers widen later, if and when a fraction is met. */
  #winner(): Type {
    const { numbers, quotedNumbers, booleans, dates, documents, texts } = this.#votes
    if (this.#hasCodes) return 'VARCHAR'
    const tally: [Type, number][] = [
      ['TIMESTAMP', dates],
      ['BIGINT', numbers > 0 ? numbers + quotedNumbers : 0],
      ['BOOLEAN', booleans],
      ['JSON', documents],
      ['VARCHAR', numbers > 0 ? texts : texts + quotedNumbers],
    ]
    const [type, votes] = tally.reduce((best, next) => (next[1] > best[1] ? next : best))
    return votes > 0 ? type : 'VARCHAR'
  }
}

export function isInteger(plain: string): boolean {
  return /^[+-]?\d+$/.test(plain) && (Number.isSafeInteger(Number(plain)) || isLongInteger(plain))
}
