import { hostname } from 'node:os'
import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { XFlowError } from '../../data/errors.ts'
import type { Frame } from '../../data/frame.ts'
import { IDLE_MS_DEFAULT, type Intake } from '../../ingest/index.ts'
import type { Input, Reading, Settings, Start } from '../input.ts'
import { checked, intakeFor } from '../pass.ts'
import { Quiet } from '../quiet.ts'
import { RecordReader } from '../record-reader.ts'
import { unreadable } from '../source.ts'
import { decodeBookmark, encodeBookmark } from './bookmark.ts'
import { chunksOf, type OpenFile } from './content.ts'
import type { Wanted } from './listing.ts'
import type { Track } from './track.ts'
import { Tracker } from './tracker.ts'

/** After a rotation, the old file must stay quiet this long: its writers take a moment to reopen. */
const ROTATION_GRACE_MS = 500
/** How long a file waits for an older one that is still written to, and a broken archive for its rest. */
const PATIENCE_MS = 5000
/** A file that has left a glob, with none in its place, is let go once it has been quiet this long. */
const DEPARTED_MS = 60_000

/** Files that are read from their start or their bookmark, and then for as long as they grow or appear. */
export function followedInput(settings: Settings, wanted: Wanted): Input {
  return {
    key: `${hostname()}:${resolve(settings.path)}`,
    async *frames(start) {
      yield* new Follower(settings, wanted, start).readings()
    },
  }
}

class Follower {
  readonly #settings: Settings
  readonly #start: Start
  readonly #idleMs: number
  readonly #isOneLog: boolean
  readonly #intake: Intake
  readonly #tracker: Tracker
  /** By log: the greatest time in it, and when it last had something to read. */
  readonly #lanes = new Map<string, { greatest: number; readAt: number }>()
  /** The size at which each was found to break off. */
  readonly #brokenArchives = new WeakMap<Track, number>()
  #lastBookmark = ''

  constructor(settings: Settings, wanted: Wanted, start: Start) {
    const { resume, warn = () => {} } = start
    this.#settings = settings
    this.#start = start
    this.#idleMs = settings.idleMs ?? IDLE_MS_DEFAULT
    this.#isOneLog = wanted.globs.length === 0
    this.#intake = intakeFor(settings, start, resume)
    this.#tracker = new Tracker(wanted, resume && decodeBookmark(resume.bookmark, resolve(settings.path)), {
      warn,
      truncated: (track, file) => this.#reportTruncated(track, file),
      missing: ({ mark: { log, place } }, isLogThere) => {
        const what = `${log} was ${isLogThere ? 'replaced' : 'removed'} while nothing followed it, and no readable copy is beside it`
        const message = `${what}: whatever was written from its line ${place.line} on is missing`
        if (isLogThere) this.#intake.draft.reports.add('lost', () => message)
        else warn(message)
      },
    })
  }

  async *readings(): AsyncGenerator<Reading> {
    const { draft } = this.#intake
    const quiet = new Quiet(this.#idleMs)
    try {
      await this.#look()
      if (this.#tracker.tracks.length === 0 && !this.#isOneLog) {
        this.#start.warn?.(`no file that matches ${this.#settings.label} has anything in it yet; waiting for one`)
      }
      // What was lost before this start is no reason for a strict reading to fail at every start.
      if (!draft.isEmpty) yield this.#marked(this.#intake.seal())
      for (; !this.#isStopped; await this.#look()) {
        if (!draft.isEmpty) yield this.#seal()
        const wasBusy = yield* this.#readAll()
        if (wasBusy || this.#tracker.tracks.some(({ isUnread }) => isUnread)) quiet.reset()
        if (wasBusy) continue
        const began = performance.now()
        await sleep(quiet.tickMs)
        const frame = quiet.isIdleDue(performance.now() - began) ? this.#intake.idle() : undefined
        if (frame !== undefined) yield this.#marked(frame)
      }
      if (!draft.isEmpty) yield this.#seal()
      yield this.#marked(this.#intake.end())
    } finally {
      await this.#tracker.close()
    }
  }

  get #isStopped(): boolean {
    return this.#settings.signal?.aborted === true || this.#start.abandoned?.aborted === true
  }

  async #look(): Promise<void> {
    await this.#tracker.look().catch(error => this.#fail(this.#settings.label, error))
    const logs = new Set(this.#tracker.tracks.map(({ mark }) => mark.log))
    for (const log of this.#lanes.keys()) if (!logs.has(log)) this.#lanes.delete(log)
  }

  /** Takes each file as far as it went at the last look. False if none had anything. */
  async *#readAll(): AsyncGenerator<Reading, boolean> {
    const unfinishedLogs = new Set<string>()
    let wasBusy = false
    for (const track of this.#tracker.tracks) {
      const { file, mark } = track
      if (file === undefined || track.isDone || this.#isStopped) continue
      const waits = unfinishedLogs.has(mark.log) && performance.now() - track.foundAt < PATIENCE_MS
      const isComplete = !waits && this.#isComplete(track, file)
      if (isComplete || (!waits && track.isUnread && !file.isArchive)) {
        yield* this.#read(track, file, isComplete)
        wasBusy = true
      }
      if (!track.isDone) unfinishedLogs.add(mark.log)
    }
    return wasBusy
  }

  /** Whether nothing more is expected of it, so that its last line is whole even without a line feed. */
  #isComplete(track: Track, file: OpenFile): boolean {
    const now = performance.now()
    const quietMs = now - track.changedAt
    if (file.isArchive)
      return quietMs >= (this.#brokenArchives.get(track) === file.size ? PATIENCE_MS : ROTATION_GRACE_MS)
    if (track.isLive) return false
    const { tracks } = this.#tracker
    const next = tracks.slice(tracks.indexOf(track) + 1).find(({ mark }) => mark.log === track.mark.log)
    // While the new file is missing or empty, its writer may still be using the old one.
    if (next === undefined) return !track.isListed && !this.#isOneLog && quietMs >= DEPARTED_MS
    return Math.min(quietMs, now - next.foundAt) >= ROTATION_GRACE_MS
  }

  /** Each reading starts from the track's mark, just as it would after a restart. */
  async *#read(track: Track, file: OpenFile, isComplete: boolean): AsyncGenerator<Reading> {
    const { mark } = track
    const { draft, progress } = this.#intake
    const lane = this.#lanes.get(mark.log) ?? { greatest: -Infinity, readAt: 0 }
    this.#lanes.set(mark.log, lane)
    progress.turnTo(lane.greatest, this.#leastOfOthers(mark.log))
    const reader = this.#readerOf(track, file)
    try {
      for await (const _ of this.#fillings(reader, track, file, isComplete)) {
        mark.place = reader.place
        yield this.#seal()
      }
      mark.place = reader.place
    } catch (error) {
      // One file in no known format should not stop the others.
      const isSkippable = error instanceof XFlowError && error.code === 'input' && !this.#settings.strict
      if (!isSkippable || (this.#isOneLog && track.isLive && !this.#settings.isOneOfMany)) this.#fail(file.path, error)
      mark.isPassed = true
      draft.reports.add('lost', () => error.message)
    }
    if (!draft.isEmpty) yield this.#seal()
    lane.greatest = progress.greatestInFile
    lane.readAt = performance.now()
  }

  /** Pauses whenever the draft is full. */
  async *#fillings(reader: RecordReader, track: Track, file: OpenFile, isComplete: boolean): AsyncGenerator<void> {
    for await (const chunk of chunksOf(file, track.mark.place.offset)) {
      if (this.#isStopped || !(await track.isIntact())) return
      if (chunk !== 'damaged') reader.push(chunk)
      else if (performance.now() - track.changedAt >= PATIENCE_MS) reader.abandon()
      else return void this.#brokenArchives.set(track, file.size)
      while (reader.fill()) yield
    }
    track.readSize = file.size
    if (!isComplete) return
    reader.finish()
    while (reader.fill()) yield
    track.mark.finishedSize = file.size
  }

  #readerOf(track: Track, file: OpenFile): RecordReader {
    const { tracks } = this.#tracker
    const { log, place } = track.mark
    const earlier = tracks.slice(0, tracks.indexOf(track)).findLast(({ mark }) => mark.log === log && mark.place.format)
    const isOneOfMany = this.#settings.isOneOfMany || !this.#isOneLog || !track.isLive
    return new RecordReader(this.#intake.draft, {
      ...this.#settings,
      label: isOneOfMany ? file.path : this.#settings.label,
      isOneOfMany,
      from: place,
      earlier: earlier?.mark.place,
      warn: this.#start.warn,
    })
  }

  /** How far back the other logs may yet go. One that has been quiet for long holds nothing back. */
  #leastOfOthers(log: string): number {
    const since = performance.now() - this.#idleMs
    return this.#tracker.tracks.reduce((least, { mark, isDone, isUnread }) => {
      const { greatest = -Infinity, readAt = -Infinity } = this.#lanes.get(mark.log) ?? {}
      return mark.log !== log && (isUnread || (!isDone && readAt > since)) ? Math.min(least, greatest) : least
    }, Infinity)
  }

  #reportTruncated({ mark: { place }, readSize }: Track, { path, size }: OpenFile): void {
    const { reports } = this.#intake.draft
    const where = `${path}, line ${place.line}`
    if (readSize !== size) reports.add('lost', () => `${where}: the file was truncated before the rest was read`)
    else if (place.offset < size && place.format !== undefined) {
      reports.add('rejected', () => `${where}: the file was truncated before its end was written`)
    }
  }

  #seal(): Reading {
    return this.#marked(checked(this.#intake.seal(), this.#settings))
  }

  #marked(frame: Frame): Reading {
    const bookmark = encodeBookmark(this.#tracker.bookmark)
    // The peer keeps the last one, and an idle frame each second would repeat it.
    const isNew = bookmark !== this.#lastBookmark
    this.#lastBookmark = bookmark
    return isNew ? { frame, bookmark } : { frame }
  }

  #fail(label: string, error: unknown): never {
    throw error instanceof XFlowError ? error : unreadable(label, error)
  }
}
