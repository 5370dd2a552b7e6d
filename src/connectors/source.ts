// Where bytes come from: a regular file, or a stream that may pause.
import { close, constants, createReadStream, fstat, open, read } from 'node:fs'
import type { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { promisify } from 'node:util'
import { XFlowError } from '../data/errors.ts'

export const STANDARD_INPUT = '-'
export const CHUNK_BYTES = 1 << 20

export const openFile = promisify(open)
export const closeFile = promisify(close)
export const statOpenFile = promisify(fstat)
const readInto = promisify(read)

/**
 * - `quiet`: nothing came in the time allowed.
 * - `end`: nothing follows.
 * - `rotated`: a file has ended, and what follows is the start of another.
 * - `damaged`: the rest of an archive cannot be read.
 */
export type Arrival = Buffer | 'quiet' | 'end' | 'rotated' | 'damaged'

export interface Source {
  /** Of several files, the one that is being read. */
  readonly part?: { readonly label: string; readonly isLast: boolean }
  /** A chunk may be overwritten once this is called again. */
  next(waitMs: number): Promise<Arrival>
  close(): Promise<void>
}

export async function readAt(fd: number, offset: number, length: number, into?: Buffer): Promise<Buffer> {
  const wanted = Math.max(0, Math.min(length, into?.length ?? CHUNK_BYTES))
  const { buffer, bytesRead } = await readInto(fd, into ?? Buffer.allocUnsafe(wanted), 0, wanted, offset)
  return buffer.subarray(0, bytesRead)
}

/** The first `size` bytes of an open file, which stays open. It reads one chunk ahead. */
export function fileSource(fd: number, size: number, label: string): Source {
  let offset = 0
  const buffers = [0, 1].map(() => Buffer.allocUnsafe(Math.min(size, CHUNK_BYTES)))
  const readNext = (): Promise<Buffer | Error> =>
    readAt(fd, offset, size - offset, buffers.reverse()[0]).catch(error => error)
  let ahead = readNext()
  return {
    async next() {
      const chunk = await ahead
      if (chunk instanceof Error) throw unreadable(label, chunk)
      if (offset === size) return 'end'
      if (chunk.length === 0) {
        throw new XFlowError('input', `${label} was truncated while it was being read; use --follow for a live file`)
      }
      offset += chunk.length
      ahead = readNext()
      return chunk
    },
    async close() {
      await ahead
    },
  }
}

/** Standard input, a named pipe or a device. */
export async function streamSource(path: string, isPipe: boolean, label: string): Promise<Source> {
  const stream = await openStream(path, isPipe)
  const chunks: AsyncIterator<Buffer> = stream[Symbol.asyncIterator]()
  let pending: Promise<Arrival | Error> | undefined
  return {
    async next(waitMs) {
      pending ??= chunks.next().then(
        ({ done, value }) => (done ? 'end' : value),
        error => error,
      )
      const arrival = await within(pending, waitMs)
      if (arrival === undefined) return 'quiet'
      if (arrival instanceof Error) throw unreadable(label, arrival)
      pending = undefined
      return arrival
    },
    async close() {
      stream.destroy()
    },
  }
}

async function openStream(path: string, isPipe: boolean): Promise<Readable> {
  if (path === STANDARD_INPUT) return process.stdin
  if (!isPipe) return createReadStream(path)
  // Read as a file, a quiet pipe would block a thread, and with it the exit of the process.
  const { Socket } = await import('node:net')
  return new Socket({ fd: await openFile(path, constants.O_RDONLY | constants.O_NONBLOCK), writable: false })
}

const waiters = new WeakMap<Promise<unknown>, () => void>()

/**
 * The promise's value, or undefined if that takes longer than this. One caller may ask again and again:
 * unlike Promise.race, that leaves nothing behind on a promise that stays pending for days.
 */
export function within<T>(promise: Promise<T>, waitMs: number): Promise<T | undefined> {
  if (!waiters.has(promise)) {
    const wake = (): void => {
      waiters.get(promise)?.()
      waiters.delete(promise)
    }
    promise.then(wake, wake)
  }
  return new Promise(resolve => {
    // After a freeze timers run first, so input that is already waiting gets a turn before it is called absent.
    const timer = setTimeout(() => setImmediate().then(() => resolve(undefined)), waitMs)
    waiters.set(promise, () => {
      clearTimeout(timer)
      resolve(promise)
    })
  })
}

const COMPLAINTS: Partial<Record<string, string>> = {
  ENOENT: 'does not exist; check its path',
  ENOTDIR: 'does not exist; check its path',
  EACCES: 'may not be read by this user; check its permissions',
  EISDIR: 'is a directory; name a file in it, or a glob in quotes',
  EMFILE: 'is one open file too many; raise the limit with ulimit -n, or name fewer',
}

export function unreadable(label: string, error: unknown): XFlowError {
  const { code = '', message } = error as NodeJS.ErrnoException
  return new XFlowError('input', `${label} ${COMPLAINTS[code] ?? `cannot be read: ${message}`}`)
}
