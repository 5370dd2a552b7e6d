import { createHash } from 'node:crypto'
import { closeFile, readAt, statOpenFile } from '../source.ts'
import type { Mark } from './bookmark.ts'
import { HEAD_BYTES, headOf, inspect, type OpenFile, stateOf } from './content.ts'

/** A file system's clock is coarse, and may show no change between two writes this close. */
const CLOCK_GRAIN_MS = 2000

/** What one file has held, followed through every name that it takes and into its copy or archive. */
export class Track {
  readonly mark: Mark
  /** Undefined while no file is known to hold it. */
  file: OpenFile | undefined
  /** Whether the last scan came upon that file. */
  isListed = false
  /** How large the file was when it was last read as far as it went. */
  readSize = -1
  foundAt = -Infinity
  changedAt = -Infinity
  #head: Buffer | undefined

  constructor(mark: Mark) {
    this.mark = { ...mark }
  }

  static of(log: string, file: OpenFile, head: Buffer): Track {
    const track = new Track({ log, inode: file.inode, digest: '', headBytes: 0, place: { offset: 0, line: 1 } })
    track.foundAt = performance.now()
    track.attach(file, head)
    return track
  }

  /** It is the file that its log's writer should be using. */
  get isLive(): boolean {
    return this.isListed && this.file?.path === this.mark.log
  }

  get isDone(): boolean {
    return this.file === undefined || this.mark.isPassed === true || this.mark.finishedSize === this.file.size
  }

  /** It has lost its file before it was finished, and that is not yet reported. */
  get isSought(): boolean {
    return this.file === undefined && !this.mark.isPassed && this.mark.finishedSize === undefined
  }

  get isUnread(): boolean {
    return !this.isDone && this.readSize !== this.file?.size
  }

  /** Whether a file that starts so could hold the same. A copy may lack what was written after it was made. */
  startsLike(head: Buffer): boolean {
    if (this.#head === undefined) return digestOf(head.subarray(0, this.mark.headBytes)) === this.mark.digest
    return this.#head.subarray(0, head.length).equals(head.subarray(0, this.#head.length))
  }

  attach(file: OpenFile, head: Buffer): void {
    if (file.inode !== this.mark.inode) this.mark.finishedSize = undefined
    if (!file.isArchive && file.size < this.mark.place.offset) this.mark.isPassed = true
    this.mark.inode = file.inode
    this.file = file
    this.isListed = true
    this.readSize = -1
    this.changedAt = performance.now() - Math.max(0, Date.now() - file.modifiedMs)
    this.#setHead(head)
  }

  async detach(): Promise<void> {
    const { file } = this
    this.file = undefined
    this.isListed = false
    this.changedAt = performance.now()
    if (file !== undefined) await closeFile(file.fd)
  }

  /** Takes note of growth. False if the file no longer holds what it did. */
  async refresh(): Promise<boolean> {
    const before = this.file
    if (before === undefined) return true
    const { size, modifiedMs } = stateOf(await statOpenFile(before.fd, { bigint: true }))
    const isSettled = Math.abs(Date.now() - modifiedMs) > CLOCK_GRAIN_MS
    if (isSettled && size === before.size && modifiedMs === before.modifiedMs) return true
    const file = await inspect(before.path, before.fd)
    const head = await headOf(file)
    if (file.size < before.size || head.length < this.mark.headBytes || !this.startsLike(head)) return false
    if (file.size > before.size) this.changedAt = performance.now()
    this.file = file
    this.#setHead(head)
    return true
  }

  /** Asked after a read, so that bytes from a file that was rewritten meanwhile are never used. */
  async isIntact(): Promise<boolean> {
    const { file } = this
    if (file === undefined || file.isArchive) return file !== undefined
    return this.#head?.equals(await readAt(file.fd, 0, this.mark.headBytes)) === true
  }

  #setHead(head: Buffer): void {
    if (this.#head?.length === HEAD_BYTES && head.length === HEAD_BYTES) return
    this.#head = head
    this.mark.headBytes = head.length
    this.mark.digest = digestOf(head)
  }
}

function digestOf(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('base64url').slice(0, 22)
}
