import type { Outcome } from './ports.ts'

/** It decides anew after this much work. So a query that takes less in all never starts a worker. */
const PERIOD_MS = 100
/** Work that takes less cannot pay for its journey, and is not tried. */
const ROW_MS_MIN = 0.0004
const FRAME_MS_MIN = 0.3
/** The periods between tries that came to nothing. */
const RESTS = { first: 8, max: 1024 }
const LEAD_MS = { least: -500, pressed: 200, most: 1000 }

const nothing = () => ({ frames: 0, rows: 0, mainMs: 0, shippedRows: 0, workMs: 0, carryMs: 0 })

/** Decides, from what it has cost so far, whether an operator's frames are worth shipping to workers. */
export class Payoff {
  isWorthwhile = false
  /** How much longer the main thread has lately worked than waited for input. A busy machine stretches both alike. */
  leadMs = 0
  #period = nothing()
  #restsLeft = 0
  #nextRests = RESTS.first

  /** For a reader that sees no queue: working on its input takes longer than getting it. */
  get isPressed(): boolean {
    return this.leadMs >= LEAD_MS.pressed
  }

  waited(ms: number): void {
    this.leadMs = Math.max(LEAD_MS.least, this.leadMs - ms)
  }

  /** A frame has been worked on by the main thread. */
  kept(rows: number): void {
    this.#period.frames++
    this.#period.rows += rows
  }

  shipped({ rowsRead, workMs, carryMs }: Outcome): void {
    this.kept(rowsRead)
    this.#period.shippedRows += rowsRead
    this.#period.workMs += workMs
    this.#period.carryMs += carryMs
  }

  /** The main thread's time, for frames of both kinds. */
  took(ms: number): void {
    this.leadMs = Math.min(LEAD_MS.most, this.leadMs + ms)
    this.#period.mainMs += ms
    const { frames, rows, mainMs, shippedRows, workMs, carryMs } = this.#period
    if (mainMs + workMs < PERIOD_MS || rows === 0) return
    this.#period = nothing()
    if (2 * shippedRows < rows) {
      const allMs = mainMs + workMs
      this.isWorthwhile = --this.#restsLeft < 0 && allMs / rows >= ROW_MS_MIN && allMs / frames >= FRAME_MS_MIN
      return
    }
    // While what moves outweighs what stays and what moving costs, even two cores are no slower than one.
    const movedRowMs = workMs / shippedRows
    const stayingRowMs = (mainMs - movedRowMs * (rows - shippedRows)) / rows
    if (movedRowMs >= stayingRowMs + carryMs / shippedRows) this.#nextRests = RESTS.first
    else this.rest()
  }

  /** Shipping stops for a while, and for longer each time. */
  rest(): void {
    if (!this.isWorthwhile) return
    this.isWorthwhile = false
    this.#restsLeft = this.#nextRests
    this.#nextRests = Math.min(RESTS.max, 4 * this.#nextRests)
  }
}
