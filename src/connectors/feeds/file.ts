// A feed in a file is written anew and not added to, so following it means polling it.
import { readFile, stat } from 'node:fs/promises'
import { extname } from 'node:path'
import { XFlowError } from '../../data/errors.ts'
import { Decoder, textOf } from '../decoding.ts'
import { headOf, openPath } from '../files/content.ts'
import { feed } from '../formats/feed.ts'
import type { Settings } from '../input.ts'
import { type Answer, BODY_BYTES_MAX } from '../remote/polling.ts'
import { closeFile, unreadable } from '../source.ts'
import { isFeed } from './scanner.ts'

/** A file that changed this recently may be half written. */
const SETTLING_MS = 500

export async function isFeedFile({ path, format, label }: Settings): Promise<boolean> {
  const file = await openPath(path).catch(error => Promise.reject(unreadable(label, error)))
  try {
    if (file.isArchive || format !== undefined) return !file.isArchive && format === feed
    if (file.size === 0) return feed.extensions.includes(extname(path).toLowerCase())
    return isFeed(textOf(new Decoder(label).decode(await headOf(file), false)))
  } finally {
    await closeFile(file.fd)
  }
}

/** Answers as a server would to a conditional request. */
export async function askFile(url: URL, knownTag: string | undefined): Promise<Answer> {
  const refuse = (error: unknown): Promise<never> => Promise.reject(unreadable('it', error))
  const { ino, size, mtimeMs } = await stat(url).catch(refuse)
  if (size > BODY_BYTES_MAX) throw new XFlowError('input', `it is larger than ${BODY_BYTES_MAX >> 20} MiB`)
  const etag = `${ino}-${size}-${mtimeMs}`
  const isNew = size > 0 && etag !== knownTag && Math.abs(Date.now() - mtimeMs) >= SETTLING_MS
  const body = isNew ? await readFile(url).catch(refuse) : Buffer.alloc(0)
  return { status: isNew ? 200 : 304, headers: new Headers({ etag }), url: '', body }
}
