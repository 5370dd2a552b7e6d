import type { Scheduler } from './scheduler.ts'

/** Below this, the cost of a piece itself would be most of the work. */
const PIECE_ROWS_MIN = 16
/** Until it is measured. It errs far on the slow side, since a first step of seconds gets its peer taken for dead. */
const ROW_MS_GUESSED = 0.1
const DECAY = 0.8

/** How many of a box's rows fit in one of the scheduler's slices, going by its last few trains. */
export class Pace {
  readonly #scheduler: Pick<Scheduler, 'sliceMs'>
  #trainRows = 0
  #rows = 0
  #ms = 0

  constructor(scheduler: Pick<Scheduler, 'sliceMs'>) {
    this.#scheduler = scheduler
  }

  /** Zero until it is measured. */
  get rowMs(): number {
    return this.#ms > 0 ? this.#ms / this.#rows : 0
  }

  get rowsPerSlice(): number {
    const rowMs = this.rowMs || ROW_MS_GUESSED
    return Math.max(PIECE_ROWS_MIN, Math.floor(this.#scheduler.sliceMs / rowMs))
  }

  /** Rows count before any filter, since that may be what is slow. */
  read(rows: number): void {
    this.#trainRows += rows
  }

  trainTook(ms: number): void {
    if (this.#trainRows === 0) return
    this.#rows = DECAY * this.#rows + this.#trainRows
    this.#ms = DECAY * this.#ms + ms
    this.#trainRows = 0
  }
}
