import { createHash } from 'node:crypto'
import { readdir, stat } from 'node:fs/promises'
import { dirname, join, parse } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Bookmark, FileIdentity } from './bookmark.ts'
import { type Arrival, closeFile, openFile, readAt, type Source, statOpenFile, unreadable } from './source.ts'

/** A file that still starts with the same bytes, up to this many, has not been rewritten. */
const HEAD_BYTES = 4096
/** So many equal bytes show that a file is a copy of the one that was read. */
const COPY_BYTES_MIN = 256
/** After a rotation, the old file must stay quiet this long: its writers take a moment to reopen. */
const ROTATION_GRACE_MS = 500

interface OpenFile {
  readonly fd: number
  readonly inode: string
  offset: number
  /** The first of the bytes that have been read. */
  head: Buffer
}

/** A file that is read as it grows, through truncation and rotation. It polls, which works on every file system. */
export class Follower implements Source {
  readonly #path: string
  #file: OpenFile
  /** Takes over at the next read, once the last frame of the old file has had its bookmark. */
  #successor: OpenFile | undefined
  #replacedSince: number | undefined

  private constructor(path: string, file: OpenFile) {
    this.#path = path
    this.#file = file
  }

  /** Starts at the bookmark if its file can still be found, perhaps rotated to another name; else at the start. */
  static async open(path: string, bookmark?: Bookmark): Promise<{ follower: Follower; isResumed: boolean }> {
    try {
      const found = bookmark && (await findBookmarked(path, bookmark))
      return { follower: new Follower(path, found ?? (await openAt(path, 0))), isResumed: found !== undefined }
    } catch (error) {
      throw unreadable(path, error)
    }
  }

  identityAt(offset: number): FileIdentity {
    const file = offset === 0 ? (this.#successor ?? this.#file) : this.#file
    return { inode: file.inode, digest: digestOf(file.head.subarray(0, offset)) }
  }

  async next(waitMs: number): Promise<Arrival> {
    try {
      const arrival = await this.#poll()
      if (arrival !== 'quiet' || waitMs === 0) return arrival
      await sleep(waitMs)
      return await this.#poll()
    } catch (error) {
      throw unreadable(this.#path, error)
    }
  }

  async close(): Promise<void> {
    await this.#switchFile()
    await closeFile(this.#file.fd)
  }

  async #poll(): Promise<Arrival> {
    await this.#switchFile()
    const file = this.#file
    const { size } = await statOpenFile(file.fd)
    const chunk = await readAt(file.fd, file.offset, size - file.offset)
    // Checked after the read, so that a chunk from a file rewritten meanwhile is never used.
    if (size < file.offset || !file.head.equals(await readAt(file.fd, 0, file.head.length))) {
      this.#successor = { ...file, offset: 0, head: Buffer.alloc(0) }
      return 'truncated'
    }
    if (chunk.length === 0) return (await this.#findSuccessor()) ? 'rotated' : 'quiet'
    if (file.offset < HEAD_BYTES) file.head = Buffer.concat([file.head, chunk.subarray(0, HEAD_BYTES - file.offset)])
    file.offset += chunk.length
    this.#replacedSince = undefined
    return chunk
  }

  /** While the new file is missing or empty, its writer may still be using the old one. */
  async #findSuccessor(): Promise<boolean> {
    const named = await stat(this.#path, { bigint: true }).catch(() => undefined)
    if (named === undefined || named.size === 0n || String(named.ino) === this.#file.inode) return false
    this.#replacedSince ??= performance.now()
    if (performance.now() - this.#replacedSince < ROTATION_GRACE_MS) return false
    this.#replacedSince = undefined
    this.#successor = await openAt(this.#path, 0)
    return true
  }

  async #switchFile(): Promise<void> {
    if (this.#successor === undefined) return
    if (this.#successor.fd !== this.#file.fd) await closeFile(this.#file.fd)
    this.#file = this.#successor
    this.#successor = undefined
  }
}

async function openAt(path: string, offset: number): Promise<OpenFile> {
  const fd = await openFile(path, 'r')
  const { ino } = await statOpenFile(fd, { bigint: true })
  return { fd, inode: String(ino), offset, head: await readAt(fd, 0, Math.min(offset, HEAD_BYTES)) }
}

/** Looks at the path itself, and then at the names that rotation gives: app.log.1, app-2026-01-01.log. */
async function findBookmarked(path: string, { inode, digest, offset }: Bookmark): Promise<OpenFile | undefined> {
  const siblings = await readdir(dirname(path)).catch(() => [])
  const rotated = siblings.filter(name => name.startsWith(parse(path).name)).map(name => join(dirname(path), name))
  for (const candidate of [path, ...rotated]) {
    const stats = await stat(candidate, { bigint: true }).catch(() => undefined)
    if (!stats?.isFile() || stats.size < offset || (String(stats.ino) !== inode && offset < COPY_BYTES_MIN)) continue
    const file = await openAt(candidate, offset).catch(() => undefined)
    if (file === undefined) continue
    if (digestOf(file.head) === digest) return file
    await closeFile(file.fd)
  }
  return undefined
}

function digestOf(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('base64url').slice(0, 22)
}
