import type { Draft } from './draft.ts'

export const IDLE_MS_DEFAULT = 10_000
export const FUTURE_MARGIN_MS = 60_000

const iso = (time: number): string => new Date(time).toISOString()

/** How far one source's time has come: its watermark, and which of its rows are late or far ahead. */
export class Progress {
  watermark: number
  /** The greatest time so far that was not far ahead of the clock. */
  #greatest = -Infinity
  /** The same, of the file that is being read. */
  greatestInFile = -Infinity
  /** Other files may yet have rows as old as this. */
  #othersFrom = Infinity
  /** The clock when the present run of nothing but future rows began. */
  #onlyFutureSince: number | undefined
  readonly #latenessMs: number
  readonly #idleMs: number

  constructor(latenessMs: number, idleMs: number, watermark: number) {
    this.#latenessMs = latenessMs
    this.#idleMs = idleMs
    this.watermark = watermark
  }

  /** Takes in a frame's times and returns its late flags, if any row is late. */
  observe(times: Float64Array, now: number, draft: Draft): Uint8Array | undefined {
    const latenessMs = this.#latenessMs
    const floor = this.watermark
    let greatest = this.greatestInFile
    let late: Uint8Array | undefined
    let futureRows = 0
    for (let row = 0; row < times.length; row++) {
      const time = times[row]
      if (time > now + FUTURE_MARGIN_MS) {
        futureRows++
        report(draft, 'future', row, time, 'is far ahead of the clock')
      } else if (time < greatest - latenessMs) {
        late ??= new Uint8Array(times.length)
        late[row] = 1
        report(draft, 'late', row, time, `is ${(greatest - time) / 1000}s behind an earlier row; see --lateness`)
      } else {
        if (time < floor)
          report(draft, 'late', row, time, 'came after a pause, and windows closed meanwhile leave it out; see --idle')
        if (time > greatest) greatest = time
      }
    }
    this.greatestInFile = greatest
    this.#greatest = Math.max(this.#greatest, greatest)
    this.#advance(Math.min(greatest, this.#othersFrom) - latenessMs)
    if (futureRows < times.length) this.#onlyFutureSince = undefined
    else if (futureRows > 0) this.#onlyFutureSince ??= now
    // Such rows say nothing about time, so a source that sends no others is as good as quiet.
    if (now - (this.#onlyFutureSince ?? now) >= this.#idleMs) this.followClock(now)
    return late
  }

  /** Of a source that is several files. A row is late only within its own, and the watermark waits for the others. */
  turnTo(greatestInFile: number, othersFrom: number): void {
    this.greatestInFile = greatestInFile
    this.#othersFrom = othersFrom
  }

  /** Takes the word of a caller who knows that no later row is older than this. */
  promise(leastTimeAhead: number): void {
    this.#advance(Math.min(leastTimeAhead, this.#greatest))
  }

  followClock(now: number): void {
    this.#advance(Math.floor(now) - this.#latenessMs)
  }

  end(now: number): void {
    if (this.#greatest === -Infinity && this.#onlyFutureSince !== undefined) this.followClock(now)
    this.#advance(this.#greatest)
  }

  #advance(watermark: number): void {
    this.watermark = Math.max(this.watermark, watermark)
  }
}

function report(draft: Draft, kind: 'late' | 'future', row: number, time: number, what: string): void {
  draft.reports.add(kind, () => `${draft.placeOf(row)}: ${iso(time)} ${what}`)
}
