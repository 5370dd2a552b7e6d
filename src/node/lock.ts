// One peer to a data directory. The lock names a process, so a killed peer's lock is seen at once to be stale.
import { linkSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { XFlowError } from '../data/errors.ts'
import { codeOf, type FileDisk } from './file-disk.ts'

const FILE = 'lock'

/** The id of the running process that holds a directory. */
export function lockHolder(directory: string): number | undefined {
  const held = readText(join(directory, FILE))
  const pid = Number.parseInt(held, 10)
  return pid > 0 && isRunning(pid) && held === claimOf(pid) ? pid : undefined
}

/** Returns the way to release it. */
export function lock(disk: FileDisk): () => void {
  const directory = disk.root
  const path = join(directory, FILE)
  const draft = `${FILE}.${process.pid}`
  const inUse = (pid?: number): XFlowError =>
    new XFlowError(
      'storage',
      `${directory} is in use by another peer${pid ? ` (process ${pid})` : ''}: stop it, or give another --data`,
    )
  const stale = readText(path)
  const holder = lockHolder(directory)
  if (holder !== undefined) throw inUse(holder)
  if (stale !== '' && readText(path) === stale) rmSync(path, { force: true })
  try {
    // A link appears whole or not at all, and fails if another peer got there first.
    disk.replace(draft, Buffer.from(claimOf(process.pid)))
    linkSync(join(directory, draft), path)
  } catch (error) {
    throw codeOf(error) === 'EEXIST' ? inUse() : error
  } finally {
    rmSync(join(directory, draft), { force: true })
  }
  return () => rmSync(path, { force: true })
}

/** Process ids are reused, so where the system tells, a claim also has the boot and the moment that it started. */
function claimOf(pid: number): string {
  const [state, ...fields] = readText(`/proc/${pid}/stat`)
    .replace(/^.*\) /s, '')
    .split(' ')
  const started = state === 'Z' ? 'dead' : (fields[18] ?? '')
  return `${pid} ${started} ${readText('/proc/sys/kernel/random/boot_id')}`
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return ''
  }
}
