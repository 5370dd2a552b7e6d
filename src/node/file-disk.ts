import * as fs from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { messageOf } from '../../overlay/errors.ts'
import { XFlowError } from '../data/errors.ts'
import type { Disk } from '../log/disk.ts'

/** Logs and keys are for their owner alone. */
const FILE_MODE = 0o600
const FOLDER_MODE = 0o700

/** A real directory. Files are opened for each call, so that thousands of quiet sources hold no descriptors. */
export class FileDisk implements Disk {
  readonly root: string

  constructor(root: string) {
    this.root = root
  }

  list(folder: string): string[] {
    return this.#guard(folder, path => (fs.existsSync(path) ? fs.readdirSync(path).sort() : []))
  }

  size(file: string): number {
    return this.#guard(file, path => fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0)
  }

  read(file: string, offset: number, length: number): Uint8Array {
    const bytes = Buffer.allocUnsafe(length)
    return this.#guard(file, path =>
      using(path, 'r', fd => bytes.subarray(0, fs.readSync(fd, bytes, 0, length, offset))),
    )
  }

  append(file: string, bytes: Uint8Array): void {
    this.#guard(file, path => {
      if (!fs.existsSync(path)) makeFolder(dirname(path))
      fs.appendFileSync(path, bytes, { mode: FILE_MODE })
    })
  }

  truncate(file: string, size: number): void {
    this.#guard(file, path => fs.truncateSync(path, size))
  }

  async sync(file: string): Promise<void> {
    try {
      // Only the sync itself goes to another thread: on a busy peer, each return from one waits for a slice.
      const fd = fs.openSync(join(this.root, file), 'r+')
      await promisify(fs.fdatasync)(fd).finally(() => fs.closeSync(fd))
    } catch (error) {
      // Retention may have removed it meanwhile.
      if (codeOf(error) !== 'ENOENT') throw this.#explain(file, error)
    }
  }

  replace(file: string, bytes: Uint8Array): void {
    this.#guard(file, path => {
      const draft = `${path}.new`
      makeFolder(dirname(path))
      try {
        fs.writeFileSync(draft, bytes, { mode: FILE_MODE })
        using(draft, 'r+', fs.fsyncSync)
        fs.renameSync(draft, path)
      } finally {
        fs.rmSync(draft, { force: true })
      }
      syncFolder(dirname(path))
    })
  }

  remove(file: string): void {
    this.#guard(file, path => fs.rmSync(path, { recursive: true, force: true }))
  }

  #guard<T>(file: string, act: (path: string) => T): T {
    try {
      return act(join(this.root, file))
    } catch (error) {
      throw this.#explain(file, error)
    }
  }

  #explain(file: string, error: unknown): XFlowError {
    const full = ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(codeOf(error) ?? '')
    return new XFlowError(
      'storage',
      full
        ? `the disk that holds ${this.root} is full: free some space, or lower the peer's --retain-size`
        : `cannot use ${join(this.root, file)} (${messageOf(error)}): check the path and its permissions`,
    )
  }
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** One level at a time: Node's recursive mkdir spins for ever where a parent exists but admits no child, as in /proc. */
function makeFolder(path: string): void {
  const parent = dirname(path)
  if (fs.statSync(path, { throwIfNoEntry: false })?.isDirectory()) return
  if (parent !== path) makeFolder(parent)
  try {
    fs.mkdirSync(path, FOLDER_MODE)
  } catch (error) {
    // Another process may have made it meanwhile.
    if (!fs.statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw error
  }
  syncFolder(parent)
}

/** A new name survives a power cut only once its folder is synced. Windows cannot open a folder, and needs no sync. */
function syncFolder(path: string): void {
  if (process.platform !== 'win32') using(path, 'r', fs.fsyncSync)
}

function using<T>(path: string, flags: string, act: (fd: number) => T): T {
  const fd = fs.openSync(path, flags)
  try {
    return act(fd)
  } finally {
    fs.closeSync(fd)
  }
}
