/** Frames that come within this are one arrival. */
const GRAIN_MS = 50
/** Past this, the older half is thinned. */
const POINTS_MAX = 256

/** When the log reached a position, and the rows before that position. */
interface Point {
  readonly atMs: number
  readonly position: number
  readonly rows: number
}

/** How rows have come into a log: enough to say how fast they come, and how far behind a reader is. */
export class Trail {
  #points: Point[]
  #thinnedTo = 0
  #grainEndMs = Number.NEGATIVE_INFINITY

  constructor(atMs: number, position: number) {
    this.#points = [{ atMs, position, rows: 0 }]
  }

  /** It knows nothing of the frames before this. */
  get first(): number {
    return this.#points[0].position
  }

  get head(): number {
    return this.#last.position
  }

  /** A frame that the log refused comes again at the same position. */
  add(atMs: number, position: number, rows: number): void {
    if (position < this.head) return
    const point = { atMs, position: position + 1, rows: this.#last.rows + rows }
    if (atMs < this.#grainEndMs) this.#points.pop()
    else this.#grainEndMs = atMs + GRAIN_MS
    if (this.#points.push(point) <= POINTS_MAX) return
    this.#points = this.#points.filter((_, i) => i % 2 === 0 || i > POINTS_MAX / 2)
    this.#thinnedTo = POINTS_MAX / 4 + 1
  }

  rowsBetween(from: number, to: number): number {
    return Math.max(0, this.#rowsAt('position', to) - this.#rowsAt('position', from))
  }

  /** How long the first row from this position on has waited. */
  ageMs(position: number, nowMs: number): number {
    const rows = this.#rowsAt('position', position)
    const next = this.#points.findIndex(point => point.rows > rows)
    if (next < 0) return 0
    // Between points that have been thinned, frames are taken to have come evenly.
    const [from, to] = [this.#points[next - 1], this.#points[next]]
    const later = to.position - 1 - Math.max(position, from.position)
    const isOneArrival = next >= this.#thinnedTo
    return nowMs - to.atMs + (isOneArrival ? 0 : ((to.atMs - from.atMs) * later) / (to.position - from.position))
  }

  /**
   * Rows a second. An arrival's rows count as spread over the pause before it, so a publisher that sends once a minute has
   * a steady rate. The last arrival may not be whole yet, and the next is not missed until it is overdue.
   */
  rate(nowMs: number, spanMs: number): number {
    const last = this.#last
    const before = this.#points.at(-2) ?? last
    const upTo = (endMs: number): number =>
      (1000 * (this.#rowsAt('atMs', endMs) - this.#rowsAt('atMs', endMs - spanMs))) / spanMs
    const overdueMs = nowMs - last.atMs - Math.max(GRAIN_MS, 1.5 * (last.atMs - before.atMs))
    return overdueMs > 0 ? upTo(last.atMs + overdueMs) : Math.max(upTo(last.atMs), upTo(before.atMs))
  }

  get #last(): Point {
    return this.#points[this.#points.length - 1]
  }

  #rowsAt(axis: 'atMs' | 'position', value: number): number {
    const i = this.#points.findLastIndex(point => point[axis] <= value)
    if (i < 0) return 0
    const [from, to] = [this.#points[i], this.#points.at(i + 1)]
    return to ? from.rows + ((to.rows - from.rows) * (value - from[axis])) / (to[axis] - from[axis]) : from.rows
  }
}
