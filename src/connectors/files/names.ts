// What the names of files say: globs, and the names that rotation gives.
import { basename, dirname, extname, join, sep } from 'node:path'
import { XFlowError } from '../../data/errors.ts'

export const FILES_MAX = 1000

const STAMP = String.raw`[._-](?:19|20)\d\d-?\d\d[\dT:._-]*`
/** app.log.1, app.log-20260101 or app.log.old; then app.1.log or app-2026-01-01.log. Any of them may end in .gz. */
const ROTATED = [
  new RegExp(String.raw`^(.+?)(?:\.\d+|${STAMP}|\.old)()$`),
  new RegExp(String.raw`^(.+?)(?:\.\d+|${STAMP})(\.[a-z]+)$`),
]

export function looksLikeGlob(path: string): boolean {
  return /[*?]|\[.+\]|\{.+\}/.test(path)
}

/** The regular files that match now, and links to such files. */
export async function expand(pattern: string): Promise<string[]> {
  const { glob } = await import('tinyglobby')
  const parts = pattern.split(sep)
  const fixed = parts.findIndex(looksLikeGlob)
  const folder = fixed > 0 ? parts.slice(0, fixed).join(sep) || sep : '.'
  const found = await glob(parts.slice(fixed).join('/'), { cwd: folder, expandDirectories: false })
  return found.map(path => join(folder, path))
}

/** For a file that is yet to be made. It knows only `*`, `**` and `?`, and takes the rest of a glob as it stands. */
export function wouldMatch(pattern: string, path: string): boolean {
  const wildcards: Partial<Record<string, string>> = { '**/': '(?:.*/)?', '**': '.*', '*': '[^/]*', '?': '[^/]' }
  const source = pattern.replace(/\*\*\/?|[*?.+^$|(){}[\]\\]/g, sign => wildcards[sign] ?? `\\${sign}`)
  return new RegExp(`^${source}$`).test(path)
}

export function tooManyFiles(label: string): XFlowError {
  return new XFlowError('input', `${label} is more than ${FILES_MAX} files; name fewer, or move old ones away`)
}

/** The paths that a file may have had before it was rotated or compressed. The last is that of the live log. */
export function earlierPaths(path: string): string[] {
  const name = basename(path)
  const plain = name.replace(/(?<=.)\.gz$/, '')
  const live = ROTATED.map(form => form.exec(plain)).find(match => match !== null)
  const names = [...(plain === name ? [] : [plain]), ...(live ? [live[1] + live[2]] : [])]
  return names.map(name => join(dirname(path), name))
}

/** Whether any scheme of rotation, however odd, could have given a log this name. */
export function isKin(path: string, log: string): boolean {
  return dirname(path) === dirname(log) && basename(path).startsWith(basename(log, extname(log)))
}

/** The paths as groups that each start with a log, which its rotated files follow. */
export function byLog(paths: readonly string[]): string[][] {
  const groups = new Map<string, string[]>()
  const given = new Set(paths)
  for (const path of given) {
    const log = earlierPaths(path).findLast(earlier => given.has(earlier)) ?? path
    groups.set(log, [...(groups.get(log) ?? [log]), ...(path === log ? [] : [path])])
  }
  return [...groups.values()]
}

const alphabet = new Intl.Collator('en', { numeric: true })

/** Oldest first. Where the times are equal, app.log.2 is older than app.log.1, and that than app.log. */
export function byAge(one: { path: string; modifiedMs: number }, other: typeof one): number {
  const rank = (path: string): number =>
    Number(/\.(\d{1,3})(?:\.[a-z]+)*$/.exec(path)?.[1] ?? (earlierPaths(path).length > 0 ? 0 : -1))
  return (
    one.modifiedMs - other.modifiedMs || rank(other.path) - rank(one.path) || alphabet.compare(one.path, other.path)
  )
}
