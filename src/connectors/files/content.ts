// What a regular file holds, which for an archive is what it unpacks to.
import type { BigIntStats } from 'node:fs'
import { constants } from 'node:fs'
import { isGzip, unpacked } from '../gzip.ts'
import { CHUNK_BYTES, closeFile, fileSource, openFile, readAt, type Source, statOpenFile } from '../source.ts'

/** A file that still starts with the same bytes, up to this many, has not been rewritten. */
export const HEAD_BYTES = 4096

export interface FileState {
  /** Tells files apart until the machine restarts. */
  readonly id: string
  readonly inode: string
  readonly size: number
  readonly modifiedMs: number
}

export interface OpenFile extends FileState {
  readonly path: string
  readonly fd: number
  readonly isArchive: boolean
}

export function stateOf({ dev, ino, size, mtimeNs }: BigIntStats): FileState {
  return { id: `${dev}:${ino}`, inode: String(ino), size: Number(size), modifiedMs: Number(mtimeNs) / 1e6 }
}

export async function openPath(path: string): Promise<OpenFile> {
  const fd = await openFile(path, constants.O_RDONLY | constants.O_NONBLOCK)
  return inspect(path, fd).catch(error => closeFile(fd).then(() => Promise.reject(error)))
}

/** The file as it is now. */
export async function inspect(path: string, fd: number): Promise<OpenFile> {
  const state = stateOf(await statOpenFile(fd, { bigint: true }))
  return { ...state, path, fd, isArchive: isGzip(await readAt(fd, 0, 2)) }
}

export function contentOf({ fd, size, path, isArchive }: OpenFile): Source {
  const source = fileSource(fd, size, path)
  return isArchive ? unpacked(source) : source
}

/** The content from an offset on. A chunk is overwritten by the next. A file that shrinks meanwhile just ends. */
export async function* chunksOf(file: OpenFile, from = 0): AsyncGenerator<Buffer | 'damaged'> {
  if (!file.isArchive) {
    const room = Buffer.allocUnsafe(Math.max(0, Math.min(file.size - from, CHUNK_BYTES)))
    for (let offset = from; offset < file.size; ) {
      const chunk = await readAt(file.fd, offset, file.size - offset, room)
      if (chunk.length === 0) return
      offset += chunk.length
      yield chunk
    }
    return
  }
  const source = contentOf(file)
  try {
    for (let offset = 0; ; ) {
      const chunk = await source.next(0)
      if (chunk === 'damaged') yield chunk
      if (typeof chunk === 'string') return
      if (offset + chunk.length > from) yield chunk.subarray(Math.max(0, from - offset))
      offset += chunk.length
    }
  } finally {
    await source.close()
  }
}

export async function headOf(file: OpenFile): Promise<Buffer> {
  if (!file.isArchive) return readAt(file.fd, 0, HEAD_BYTES)
  let head = Buffer.alloc(0)
  for await (const chunk of chunksOf(file)) {
    if (chunk !== 'damaged') head = Buffer.concat([head, chunk.subarray(0, HEAD_BYTES - head.length)])
    if (head.length === HEAD_BYTES) break
  }
  return head
}

/** Whether all that one file holds is the start of a plain other, as when it is being copied or compressed from it. */
export async function isCopy(copy: OpenFile, original: OpenFile): Promise<boolean> {
  if (original.isArchive) return false
  let offset = 0
  for await (const chunk of chunksOf(copy)) {
    if (chunk === 'damaged') break
    if (!chunk.equals(await readAt(original.fd, offset, chunk.length, Buffer.allocUnsafe(chunk.length)))) return false
    offset += chunk.length
  }
  return true
}
