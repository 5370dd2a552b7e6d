// How a command finds "the peer running on this machine": each daemon leaves its directory's path in a list.
import { createHash } from 'node:crypto'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { XFlowError } from '../data/errors.ts'
import { defaultDataPath } from './data-directory.ts'
import { FileDisk } from './file-disk.ts'
import { lockHolder } from './lock.ts'

const FOLDER = 'running'

function stateDisk(): FileDisk {
  return new FileDisk(join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'xflow'))
}

/** The data directories of this user's running peers. Entries that killed peers left behind are removed. */
function runningPeers(): string[] {
  const disk = stateDisk()
  return disk.list(FOLDER).flatMap(name => {
    const entry = `${FOLDER}/${name}`
    try {
      const path = new TextDecoder().decode(disk.read(entry, 0, disk.size(entry)))
      if (name.endsWith('.new')) return []
      if (lockHolder(path) !== undefined) return path
      disk.remove(entry)
    } catch {
      // Its peer has just stopped.
    }
    return []
  })
}

/** Returns the way to leave the list. A user with no home to write in just has to give `--data`. */
export function listAsRunning(path: string): () => void {
  const entry = `${FOLDER}/${createHash('sha256').update(path).digest('hex').slice(0, 16)}`
  try {
    runningPeers()
    stateDisk().replace(entry, Buffer.from(path))
    return () => stateDisk().remove(entry)
  } catch {
    return () => {}
  }
}

/** The data directory of the peer in the default place, or else of the only one that runs. */
export function findLocalPeer(): string | undefined {
  const usual = resolve(defaultDataPath())
  if (lockHolder(usual) !== undefined) return usual
  const running = runningPeers()
  if (running.length <= 1) return running.at(0)
  throw new XFlowError('usage', `several peers run on this machine: choose one with --data (${running.join(', ')})`)
}
