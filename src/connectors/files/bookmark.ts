import { deflateRawSync, inflateRawSync } from 'node:zlib'
import * as v from 'valibot'
import { XFlowError } from '../../data/errors.ts'
import { CHARSETS } from '../decoding.ts'
import { HEAD_BYTES } from './content.ts'

/** Every frame carries a bookmark, so a longer one is compressed. */
const PLAIN_LENGTH_MAX = 512
const INFLATED_BYTES_MAX = 64 << 20

const Count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
const Place = v.object({
  offset: Count,
  line: Count,
  isSkipping: v.optional(v.boolean()),
  encoding: v.optional(v.object({ charset: v.picklist(CHARSETS), bareReturns: v.optional(v.boolean()) })),
  format: v.optional(v.string()),
  state: v.optional(v.unknown()),
})
const Mark = v.object({
  /** The path under which it is, or was, the live file. */
  log: v.string(),
  inode: v.string(),
  /** Of its first `headBytes`, since inodes are reused, and files are rewritten, copied and compressed. */
  digest: v.string(),
  headBytes: Count,
  place: Place,
  /** Its size on disk when it was read to its very end. */
  finishedSize: v.optional(Count),
  /** It is known only so that it will never be read. */
  isPassed: v.optional(v.boolean()),
})
const Stored = v.variant('version', [
  v.object({ version: v.literal(1), inode: v.string(), digest: v.string(), ...Place.entries }),
  v.object({ version: v.literal(2), files: v.array(Mark), horizons: v.array(v.tuple([v.string(), v.number()])) }),
])

/** Which file is meant, whatever it is called by now, and where it has been read to. */
export type Mark = v.InferOutput<typeof Mark>

export interface Bookmark {
  readonly files: readonly Mark[]
  /** By log: its rotated files that were last changed by this time are done with. */
  readonly horizons: readonly (readonly [log: string, modifiedMs: number])[]
  /** It is of version 1, which knew of one file and of none before that. */
  readonly isPartial?: boolean
}

export function encodeBookmark({ files, horizons }: Bookmark): string {
  const text = JSON.stringify({ version: 2, files, horizons })
  return text.length <= PLAIN_LENGTH_MAX ? text : deflateRawSync(text).toString('base64')
}

export function decodeBookmark(text: string, path: string): Bookmark {
  try {
    const json = text.startsWith('{')
      ? text
      : inflateRawSync(Buffer.from(text, 'base64'), { maxOutputLength: INFLATED_BYTES_MAX }).toString()
    const stored = v.parse(Stored, JSON.parse(json))
    if (stored.version === 2) return stored
    const { version: _, inode, digest, ...place } = stored
    const headBytes = Math.min(place.offset, HEAD_BYTES)
    return { files: [{ log: path, inode, digest, headBytes, place }], horizons: [], isPartial: true }
  } catch {
    throw new XFlowError(
      'storage',
      `the saved position in ${path} is damaged or from a newer XFlow; upgrade, or publish under another stream name`,
    )
  }
}
