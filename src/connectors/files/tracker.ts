import { setTimeout as sleep } from 'node:timers/promises'
import { closeFile, unreadable } from '../source.ts'
import type { Bookmark } from './bookmark.ts'
import { headOf, isCopy, type OpenFile, openPath } from './content.ts'
import { list, type Sighting, type Wanted } from './listing.ts'
import { earlierPaths, FILES_MAX, isKin, tooManyFiles } from './names.ts'
import { Track } from './track.ts'

const SCAN_EVERY_MS = 250
/** Scans take at most one part in this many of the time, however large the folders are. */
const SCAN_SHARE = 10
/** A file that changed this recently is looked at between scans too. */
const ACTIVE_MS = 60_000
/** How long a track whose file has gone waits for its archive to show up. */
const REMEMBERED_MS = 60_000
/** How many such tracks a log may have. */
const REMEMBERED_MAX = 32
const RESCANS_MAX = 2
const RESCAN_AFTER_MS = 50
/** So many equal bytes show that a file is a copy of the one that was read, whatever its name. */
const COPY_BYTES_MIN = 256
/** A file that changed this recently may be a copy that is still being made. */
const COPYING_MS = 1000
/** The renames of one rotation are over by then. */
const ROTATING_MS = 5000
/** Of a log's rotated files, the newest may yet be compressed. Older ones are told by their age alone. */
const ROTATED_KEPT = 2

export interface TrackerEvents {
  /** The file was cut or rewritten, and no copy of it was found. */
  truncated(track: Track, file: OpenFile): void
  /** A file that the bookmark had not finished cannot be found. Its log may still be there. */
  missing(track: Track, isLogThere: boolean): void
  warn(message: string): void
}

/**
 * Keeps one track for each file's content, however files are renamed, copied and compressed.
 * It polls, which works on every file system.
 */
export class Tracker {
  /** Those of one log are in the order in which they were written. */
  tracks: Track[]
  readonly #wanted: Wanted
  readonly #events: TrackerEvents
  readonly #bookmark: Bookmark | undefined
  readonly #horizons: Map<string, number>
  /** Files that were found to be copies, as they were then. */
  #copies = new Map<string, Track>()
  #unopenable = new Set<string>()
  #isFirstScan = true
  #nextScanAt = 0

  constructor(wanted: Wanted, bookmark: Bookmark | undefined, events: TrackerEvents) {
    this.#wanted = wanted
    this.#events = events
    this.#bookmark = bookmark
    this.tracks = bookmark?.files.map(mark => new Track(mark)) ?? []
    this.#horizons = new Map(bookmark?.horizons)
  }

  get bookmark(): Bookmark {
    return { files: this.tracks.map(({ mark }) => mark), horizons: [...this.#horizons] }
  }

  /** Brings the tracks up to date with the disk. */
  async look(): Promise<void> {
    const began = performance.now()
    const isScanDue = began >= this.#nextScanAt
    const truncated = new Map<Track, OpenFile>()
    const refresh = async (track: Track): Promise<void> => {
      const { file } = track
      if (file === undefined || (await track.refresh())) return
      truncated.set(track, file)
      await track.detach()
      track.mark.inode = ''
    }
    await Promise.all(this.tracks.filter(({ changedAt }) => isScanDue || began - changedAt < ACTIVE_MS).map(refresh))
    if (!isScanDue && truncated.size === 0) return
    const sought = (): Track[] => this.tracks.filter(track => track.isSought)
    let named = await this.#scan()
    const tookMs = this.#isFirstScan ? 0 : performance.now() - began
    // A scan is no snapshot, and misses a file that is renamed under it.
    for (let retries = 0; retries < RESCANS_MAX && sought().length > 0; retries++) {
      await sleep(RESCAN_AFTER_MS)
      named = await this.#scan()
    }
    for (const track of sought()) {
      const file = truncated.get(track)
      track.mark.finishedSize = track.mark.place.offset
      if (file === undefined) this.#events.missing(track, named.has(track.mark.log))
      else this.#events.truncated(track, file)
    }
    await this.#forget(named)
    this.#nextScanAt = began + Math.max(SCAN_EVERY_MS, Math.min(ROTATING_MS, SCAN_SHARE * tookMs))
    this.#isFirstScan = false
  }

  async close(): Promise<void> {
    await Promise.all(this.tracks.map(track => track.detach()))
  }

  /** Gives the paths that were asked for. */
  async #scan(): Promise<ReadonlySet<string>> {
    const logs = [...new Set(this.tracks.map(({ mark }) => mark.log))]
    const { named, sightings } = await list(this.#wanted, logs, this.#isFirstScan)
    const strangers = new Map(sightings.map(sighting => [sighting.id, sighting]))
    for (const track of this.tracks) await this.#follow(track, strangers)
    const horizons = new Map(this.#horizons)
    const isRecent = ({ path, log, modifiedMs }: Sighting): boolean =>
      path === log || modifiedMs > (horizons.get(log) ?? -Infinity)
    const withEach = async (test: (it: Sighting) => boolean, take: Taker): Promise<void> => {
      for (const sighting of [...strangers.values()].filter(test)) {
        const verdict = await this.#offer(sighting, take)
        if (verdict !== 'declined') strangers.delete(sighting.id)
      }
    }
    const lost = (): Track[] => this.tracks.filter(({ file }) => file === undefined)
    const inodes = new Set(lost().map(({ mark }) => mark.inode))
    await withEach(
      ({ inode }) => inodes.has(inode),
      (_, file, head) => this.#reattach(file, head, ({ mark }) => mark.inode === file.inode),
    )
    if (lost().length > 0) await withEach(isRecent, (_, file, head) => this.#reattach(file, head, () => true))
    await withEach(
      sighting => sighting.role !== 'kin' && isRecent(sighting),
      (sighting, file, head) => this.#admit(sighting, file, head),
    )
    this.#unopenable = new Set(sightings.map(({ id }) => id).filter(id => this.#unopenable.has(id)))
    const versions = new Set(sightings.map(versionOf))
    this.#copies = new Map([...this.#copies].filter(([version]) => versions.has(version)))
    return named
  }

  /** Finds the name that an open file has now. */
  async #follow(track: Track, strangers: Map<string, Sighting>): Promise<void> {
    if (track.file === undefined) return
    const sighting = strangers.get(track.file.id)
    track.isListed = sighting !== undefined
    if (sighting === undefined) return track.isDone ? track.detach() : undefined
    strangers.delete(sighting.id)
    track.file = { ...track.file, path: sighting.path }
    if (!isKin(sighting.path, track.mark.log)) track.mark.log = sighting.log
  }

  /** Opens a file, and closes it again unless it is taken. One that cannot be judged now waits for the next scan. */
  async #offer(sighting: Sighting, take: Taker): Promise<'taken' | 'declined' | 'later'> {
    const file = await openPath(sighting.path).catch(error => {
      if (error.code === 'ENOENT' || sighting.role === 'kin' || this.#unopenable.has(sighting.id)) return
      this.#unopenable.add(sighting.id)
      const isOnlyHistory = sighting.role === 'rotated' && this.#isHistory(sighting)
      if (!isOnlyHistory) this.#events.warn(unreadable(sighting.path, error).message)
    })
    if (file === undefined) return 'later'
    try {
      const head = file.id === sighting.id ? await headOf(file) : undefined
      // An archive shows nothing while its first block is being written.
      const isTooEarly = head === undefined || (head.length === 0 && Date.now() - file.modifiedMs < ROTATING_MS)
      if (isTooEarly) return 'later'
      return (await take(sighting, file, head)) ? 'taken' : 'declined'
    } finally {
      if (!this.tracks.some(track => track.file === file)) await closeFile(file.fd)
    }
  }

  /** Gives the file to the track that has lost its own, if it holds the same. */
  #reattach(file: OpenFile, head: Buffer, isEligible: (track: Track) => boolean): boolean {
    const fits = ({ mark }: Track): boolean => {
      const isLongEnough = file.isArchive || file.size >= mark.place.offset
      const isRotated = earlierPaths(file.path).includes(mark.log)
      if (mark.inode === file.inode) return isLongEnough && (this.#isFirstScan || file.path !== mark.log)
      if (isRotated) return true
      const isPlausible = this.#isFirstScan || (file.path !== mark.log && isKin(file.path, mark.log))
      return isPlausible && isLongEnough && mark.place.offset >= COPY_BYTES_MIN
    }
    const track = this.tracks.findLast(
      track =>
        track.file === undefined && head.length > 0 && isEligible(track) && fits(track) && track.startsLike(head),
    )
    track?.attach(file, head)
    return track !== undefined
  }

  async #admit(sighting: Sighting, file: OpenFile, head: Buffer): Promise<boolean> {
    if (await this.#isCopy(file, head)) return false
    if (this.tracks.filter(track => track.file !== undefined).length >= FILES_MAX) {
      throw tooManyFiles([...this.#wanted.globs, ...this.#wanted.files][0])
    }
    const track = Track.of(sighting.log, file, head)
    if (this.#isHistory(sighting)) track.mark.isPassed = true
    const live = this.tracks.findIndex(({ isLive, mark }) => isLive && mark.log === sighting.log)
    this.tracks.splice(live < 0 ? this.tracks.length : live, 0, track)
    if (track.mark.isPassed) await this.#forgetRotated(sighting.log)
    return true
  }

  /** A copy waits, and takes over the track when its original is truncated or deleted. */
  async #isCopy(file: OpenFile, head: Buffer): Promise<boolean> {
    if (this.#copies.get(versionOf(file))?.file !== undefined) return true
    for (const track of this.tracks) {
      const original = track.file
      if (original === undefined || !track.startsLike(head)) continue
      const isNamedSo = file.path !== track.mark.log && isKin(file.path, track.mark.log)
      if (!isNamedSo || !(earlierPaths(file.path).includes(track.mark.log) || file.path.startsWith(original.path)))
        continue
      if (Math.abs(Date.now() - file.modifiedMs) < COPYING_MS) return true
      if (await isCopy(file, original)) this.#copies.set(versionOf(file), track)
      if (this.#copies.has(versionOf(file)) || !(await track.isIntact())) return true
    }
    return false
  }

  /** A rotated file that nobody asked for is read only if it was the live one while this source was following. */
  #isHistory({ path, log, role, modifiedMs }: Sighting): boolean {
    if (path === log) return false
    if (this.#isFirstScan && this.#bookmark?.isPartial)
      return modifiedMs <= (this.tracks.find(track => track.foundAt === -Infinity)?.file?.modifiedMs ?? Infinity)
    if (role === 'named') return false
    if (this.#isFirstScan && this.#bookmark === undefined) return true
    const live = this.tracks.find(({ isLive, mark }) => isLive && mark.log === log)
    return live !== undefined && performance.now() - live.foundAt > ROTATING_MS
  }

  async #forget(named: ReadonlySet<string>): Promise<void> {
    const rotated = this.tracks.filter(({ isLive, isDone }) => !isLive && isDone)
    for (const log of new Set(rotated.map(({ mark }) => mark.log))) await this.#forgetRotated(log)
    // The last track that has a format shows how to read a file that goes on with no header.
    const models = new Map(this.tracks.filter(({ mark }) => mark.place.format).map(track => [track.mark.log, track]))
    this.tracks = this.tracks.filter(
      track =>
        track.file !== undefined ||
        performance.now() - track.changedAt < REMEMBERED_MS ||
        (models.get(track.mark.log) === track && named.has(track.mark.log)),
    )
    const logs = new Set(this.tracks.map(({ mark }) => mark.log))
    for (const log of this.#horizons.keys()) if (!logs.has(log) && !named.has(log)) this.#horizons.delete(log)
  }

  async #forgetRotated(log: string): Promise<void> {
    const ofLog = this.tracks.filter(({ mark }) => mark.log === log)
    const spent = [
      ...ofLog
        .filter(({ file, isDone }) => file && isDone && earlierPaths(file.path).includes(log))
        .slice(0, -ROTATED_KEPT),
      ...ofLog.filter(({ file }) => file === undefined).slice(0, -REMEMBERED_MAX),
    ]
    for (const track of spent) {
      const modifiedMs = track.file?.modifiedMs
      // A file rotated just now may have the same time as the next, and one from the future would hide all the next.
      if (modifiedMs !== undefined && modifiedMs > Date.now() - COPYING_MS) continue
      if (modifiedMs !== undefined) this.#horizons.set(log, Math.max(modifiedMs, this.#horizons.get(log) ?? -Infinity))
      await track.detach()
      this.tracks.splice(this.tracks.indexOf(track), 1)
    }
  }
}

type Taker = (sighting: Sighting, file: OpenFile, head: Buffer) => boolean | Promise<boolean>

function versionOf({ id, size, modifiedMs }: Pick<Sighting, 'id' | 'size' | 'modifiedMs'>): string {
  return `${id} ${size} ${modifiedMs}`
}
