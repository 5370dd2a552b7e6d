import type { Clock, Random } from '../overlay/ports.ts'
import { sleep } from '../overlay/timing.ts'
import { XFlowError } from '../src/data/errors.ts'
import type { Disk } from '../src/log/disk.ts'
import { below } from './random.ts'

const SYNC_MS = 1

interface File {
  buffer: Uint8Array
  size: number
  syncedSize: number
}

/** A disk in memory, which outlives the machines that use it. It can fill up, and it can lose power. */
export class MemoryDisk implements Disk {
  capacityBytes = Number.POSITIVE_INFINITY
  /** The clock of the machine that now uses it. */
  clock: Clock
  /** Called after each append, before any of it is synced. */
  onWrite?: () => void
  readonly files = new Map<string, File>()

  constructor(clock: Clock) {
    this.clock = clock
  }

  get usedBytes(): number {
    return [...this.files.values()].reduce((total, file) => total + file.size, 0)
  }

  list(folder: string): string[] {
    return [...new Set(this.#below(folder).map(path => path.slice(folder.length + 1).split('/')[0]))].sort()
  }

  size(path: string): number {
    return this.files.get(path)?.size ?? 0
  }

  read(path: string, offset: number, length: number): Uint8Array {
    const file = this.#existing(path)
    return file.buffer.slice(offset, Math.min(offset + length, file.size))
  }

  append(path: string, bytes: Uint8Array): void {
    const file = this.files.get(path) ?? { buffer: new Uint8Array(0), size: 0, syncedSize: 0 }
    const fitting = bytes.subarray(0, this.#freeBytes())
    if (file.size + fitting.length > file.buffer.length) {
      const larger = new Uint8Array(Math.ceil(1.5 * (file.size + fitting.length)))
      larger.set(file.buffer)
      file.buffer = larger
    }
    file.buffer.set(fitting, file.size)
    file.size += fitting.length
    this.files.set(path, file)
    this.onWrite?.()
    if (fitting.length < bytes.length) throw full()
  }

  truncate(path: string, size: number): void {
    const file = this.#existing(path)
    file.size = size
    file.syncedSize = Math.min(file.syncedSize, size)
  }

  async sync(path: string): Promise<void> {
    const file = this.#existing(path)
    const { size } = file
    await sleep(this.clock, SYNC_MS)
    file.syncedSize = Math.min(size, file.size)
  }

  replace(path: string, bytes: Uint8Array): void {
    if (bytes.length > this.#freeBytes()) throw full()
    this.files.set(path, { buffer: new Uint8Array(bytes), size: bytes.length, syncedSize: bytes.length })
  }

  remove(path: string): void {
    for (const each of [path, ...this.#below(path)]) this.files.delete(each)
  }

  /** Of what was not synced, each file keeps a random part. */
  losePower(random: Random): void {
    for (const file of this.files.values()) file.size = file.syncedSize + below(random, file.size - file.syncedSize + 1)
  }

  #freeBytes(): number {
    return Number.isFinite(this.capacityBytes) ? Math.max(0, this.capacityBytes - this.usedBytes) : this.capacityBytes
  }

  #below(folder: string): string[] {
    return [...this.files.keys()].filter(path => path.startsWith(`${folder}/`))
  }

  #existing(path: string): File {
    const file = this.files.get(path)
    if (file === undefined) throw new XFlowError('storage', `${path} does not exist`)
    return file
  }
}

function full(): XFlowError {
  return new XFlowError('storage', "the peer's disk is full")
}
