import { readdir, stat } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { type FileState, stateOf } from './content.ts'
import { byAge, earlierPaths, expand, isKin } from './names.ts'

export interface Wanted {
  readonly files: readonly string[]
  readonly globs: readonly string[]
}

export interface Sighting extends FileState {
  readonly path: string
  /** The log that it was rotated from, or else its own path. */
  readonly log: string
  /** It was asked for; it only has the name of a rotated file of one that was; or its name is merely alike. */
  readonly role: 'named' | 'rotated' | 'kin'
}

export interface Listing {
  readonly named: ReadonlySet<string>
  /** One for each file that is not empty. Live ones come first, and the oldest of each kind. */
  readonly sightings: readonly Sighting[]
}

/** The files that are wanted and those rotated from them or from `knownLogs`, whose kin is listed on request. */
export async function list({ files, globs }: Wanted, knownLogs: readonly string[], withKin: boolean): Promise<Listing> {
  const named = new Set([...files, ...(await Promise.all(globs.map(expand))).flat()].map(path => resolve(path)))
  const logs = new Set([...named, ...knownLogs])
  const folders = [...new Set([...logs].map(log => dirname(log)))]
  const beside = await Promise.all(
    folders.map(async folder => (await readdir(folder).catch(() => [])).map(name => join(folder, name))),
  )
  const sight = async (path: string): Promise<Sighting[]> => {
    const log = earlierPaths(path).findLast(earlier => logs.has(earlier)) ?? path
    const role = named.has(path) ? 'named' : log === path ? 'kin' : 'rotated'
    if (role === 'kin' && !(withKin && knownLogs.some(log => isKin(path, log)))) return []
    const stats = await stat(path, { bigint: true }).catch(() => undefined)
    return stats?.isFile() && stats.size > 0n ? [{ ...stateOf(stats), path, log, role }] : []
  }
  const all = (await Promise.all([...new Set([...named, ...beside.flat()])].map(sight))).flat()
  // Of a file with two names, the one that was asked for counts.
  const sightings = [...new Map(all.reverse().map(sighting => [sighting.id, sighting])).values()]
  // A copy or an archive comes after the file that it may have been made from.
  const paths = new Set(sightings.map(({ path }) => path))
  const rank = ({ path, log }: Sighting): number =>
    path.endsWith('.gz') && paths.has(path.slice(0, -'.gz'.length)) ? 2 : Number(path !== log)
  return { named, sightings: sightings.sort((one, other) => rank(one) - rank(other) || byAge(one, other)) }
}
