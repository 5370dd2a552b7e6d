// Dictionary codes straight from bytes. Logs repeat their values, and finding a string again costs far less than
// making it. One table serves the whole process, so that it is bounded however many inputs and columns there are.
import type { Slot } from '../../ingest/slot.ts'
import { textOf } from '../decoding.ts'
import type { Cursor } from './cursor.ts'

const BUCKET_BITS = 16
const TEXTS_MAX = 1 << (BUCKET_BITS - 1)
const TEXT_BYTES_MAX = 1024
/** However the input is made to collide, a search ends after this many buckets. */
const PROBES_MAX = 8
const MULTIPLIER = 0x9e3779b1 | 0

const NO_SLOT = 0
const NO_FRAME = -1

// An entry is these words, and then the whole words of its bytes.
const SLOT_ID = 0
const LENGTH = 1
/** The bytes after those. */
const TAIL = 2
const TEXT = 3
/** The frame of that slot in which the code is good. */
const FRAME = 4
const CODE = 5
const HEAD_WORDS = 6

/** Where each entry starts. 0 is an empty bucket. */
const buckets = new Int32Array((1 << BUCKET_BITS) + PROBES_MAX)
const entries = new Int32Array(1 << 19)
const table = { texts: [] as string[], end: 1 }

/** The index in a slot's `texts` of bytes that have no escapes. */
export function codeOf(slot: Slot, cursor: Cursor, start: number, end: number): number {
  if (end - start > TEXT_BYTES_MAX) return slot.codeOf(textOf(cursor.bytes, start, end))
  const entry = entryOf(slot.id, cursor, start, end)
  if (entries[entry + FRAME] !== slot.frame) {
    entries[entry + FRAME] = slot.frame
    entries[entry + CODE] = slot.texts.push(table.texts[entries[entry + TEXT]]) - 1
  }
  return entries[entry + CODE]
}

/** As `textOf`, for bytes that are likely to come again. */
export function knownText(cursor: Cursor, start: number, end: number): string {
  if (end - start > TEXT_BYTES_MAX) return textOf(cursor.bytes, start, end)
  const entry = entryOf(NO_SLOT, cursor, start, end)
  return table.texts[entries[entry + TEXT]]
}

function entryOf(slotId: number, cursor: Cursor, start: number, end: number): number {
  const { view } = cursor
  const length = end - start
  const words = length >> 2
  const tail = tailOf(view, start, end)
  let hash = mix(slotId, tail)
  for (let word = 0; word < words; word++) hash = mix(hash, view.getInt32(start + 4 * word, true))

  const home = hash >>> (32 - BUCKET_BITS)
  let bucket = home
  for (; bucket < home + PROBES_MAX && buckets[bucket] !== 0; bucket++) {
    const entry = buckets[bucket]
    if (entries[entry + TAIL] !== tail || entries[entry + SLOT_ID] !== slotId || entries[entry + LENGTH] !== length)
      continue
    let same = 0
    while (same < words && entries[entry + HEAD_WORDS + same] === view.getInt32(start + 4 * same, true)) same++
    if (same === words) return entry
  }
  return add(makeRoom() || bucket === home + PROBES_MAX ? home : bucket, slotId, cursor, start, end)
}

function tailOf(view: DataView, start: number, end: number): number {
  const spare = (end - start) & 3
  return view.getInt32(end - spare, true) & ~(-1 << (8 * spare))
}

function mix(hash: number, word: number): number {
  return Math.imul(((hash << 13) | (hash >>> 19)) ^ word, MULTIPLIER)
}

/** True if the table was full, and has been emptied. */
function makeRoom(): boolean {
  if (table.texts.length < TEXTS_MAX && table.end + HEAD_WORDS + TEXT_BYTES_MAX / 4 <= entries.length) return false
  buckets.fill(0)
  table.texts = []
  table.end = 1
  return true
}

function add(bucket: number, slotId: number, { bytes, view }: Cursor, start: number, end: number): number {
  const entry = table.end
  const words = (end - start) >> 2
  entries[entry + SLOT_ID] = slotId
  entries[entry + LENGTH] = end - start
  entries[entry + TAIL] = tailOf(view, start, end)
  entries[entry + TEXT] = table.texts.push(textOf(bytes, start, end)) - 1
  entries[entry + FRAME] = NO_FRAME
  for (let word = 0; word < words; word++) entries[entry + HEAD_WORDS + word] = view.getInt32(start + 4 * word, true)
  buckets[bucket] = entry
  table.end += HEAD_WORDS + words
  return entry
}
