// Rows as JSON, in bundles of a size that servers take by default.
import { createHash } from 'node:crypto'
import { jsonlPrinter } from '../../printing/jsonl.ts'
import type { Parcel } from './output.ts'

const BUNDLE_BYTES_MAX = 64 << 10

export interface Message {
  readonly place: string
  readonly json: string
}

/** The same parcel always gives the same bundles. */
export function* bundlesOf({ schema, pieces }: Parcel): Iterable<Message[]> {
  const printer = jsonlPrinter(schema, false)
  let bundle: Message[] = []
  let bytes = 0
  for (const { batch, missing, placeOf } of pieces) {
    for (const [row, json] of printer.rows(batch, missing).split('\n', batch.length).entries()) {
      const size = Buffer.byteLength(json) + 1
      if (bundle.length > 0 && bytes + size > BUNDLE_BYTES_MAX) {
        yield bundle
        bundle = []
        bytes = 0
      }
      bundle.push({ place: placeOf(row), json })
      bytes += size
    }
  }
  if (bundle.length > 0) yield bundle
}

/** A receiver may keep one set of keys for all its addresses, so the destination is part of each. */
export function keyOf(destination: string, messages: readonly Message[]): string {
  const hash = createHash('sha256').update(destination)
  for (const { place, json } of messages) hash.update(`\n${place}\n${json}`)
  return hash.digest('hex').slice(0, 32)
}
