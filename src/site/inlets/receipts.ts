import { createHash } from 'node:crypto'
import * as v from 'valibot'

const REMEMBERED_MAX = 10_000
/** These are written with every request that has a key, so they are few. */
const STORED_MAX = 64
const ERRORS_MAX = 100

/** What became of one request's rows. */
export interface Receipt {
  stored: number
  rejected: number
  /** Of those that were stored. */
  late: number
  /** Values that did not fit their columns. */
  nulled: number
  /** Some or all of the rejected lines. */
  errors: { line: number; message: string }[]
  /** An earlier request with this key stored them. */
  repeated?: true
}

type Counts = [stored: number, rejected: number, late: number, nulled: number]

const Stored = v.object({
  version: v.literal(1),
  receipts: v.array(v.tuple([v.string(), v.tuple([v.number(), v.number(), v.number(), v.number()])])),
})

/** Takes a report's words, which start with the line. */
export function noteRejection(receipt: Receipt, describe: () => string): void {
  if (receipt.rejected++ >= ERRORS_MAX) return
  const [, line, message] = /^line (\d+): (.*)/s.exec(describe()) ?? []
  receipt.errors.push({ line: Number(line), message })
}

/** A key that is used again for other rows must not lose them. */
export function requestId(key: string, body: Buffer): string {
  return createHash('sha256').update(`${key}\n`).update(body).digest('base64url').slice(0, 16)
}

/** The receipts of the latest requests that had an idempotency key. */
export class Receipts {
  readonly #counts: Map<string, Counts>

  /** Keys that cannot be read are forgotten, as old ones are. */
  constructor(bookmark = '') {
    const stored = v.safeParse(v.pipe(v.string(), v.parseJson(), Stored), bookmark)
    this.#counts = new Map(stored.success ? stored.output.receipts : [])
  }

  find(id: string): Receipt | undefined {
    const counts = this.#counts.get(id)
    if (counts === undefined) return undefined
    const [stored, rejected, late, nulled] = counts
    return { stored, rejected, late, nulled, errors: [], repeated: true }
  }

  /** Gives the bookmark to store with the request's last frame. */
  add(id: string, { stored, rejected, late, nulled }: Receipt): string {
    this.#counts.set(id, [stored, rejected, late, nulled])
    const all = [...this.#counts]
    if (all.length > REMEMBERED_MAX) this.#counts.delete(all[0][0])
    return JSON.stringify({ version: 1, receipts: all.slice(-STORED_MAX) })
  }
}
