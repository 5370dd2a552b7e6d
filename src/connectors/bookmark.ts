import * as v from 'valibot'
import { XFlowError } from '../data/errors.ts'
import { CHARSETS } from './decoding.ts'
import type { Place } from './record-reader.ts'

/** Which file is meant, whatever it is called by now. */
export interface FileIdentity {
  readonly inode: string
  /** Of the file's first bytes, since inodes are reused and files rewritten. */
  readonly digest: string
}

/** Where a followed file has been read to. */
export interface Bookmark extends FileIdentity, Place {}

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
const Stored = v.object({
  version: v.literal(1),
  inode: v.string(),
  digest: v.string(),
  offset: count,
  line: count,
  isSkipping: v.optional(v.boolean()),
  encoding: v.optional(v.object({ charset: v.picklist(CHARSETS), bareReturns: v.optional(v.boolean()) })),
  format: v.optional(v.string()),
  state: v.optional(v.unknown()),
})

export function encodeBookmark(bookmark: Bookmark): string {
  return JSON.stringify({ version: 1, ...bookmark })
}

export function decodeBookmark(text: string, label: string): Bookmark {
  const stored = v.safeParse(v.pipe(v.string(), v.parseJson(), Stored), text)
  if (stored.success) return stored.output
  throw new XFlowError(
    'storage',
    `the saved position in ${label} is damaged or from a newer XFlow; upgrade, or publish under another stream name`,
  )
}
