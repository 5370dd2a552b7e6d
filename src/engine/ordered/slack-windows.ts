import type { Cell } from '../../data/column.ts'
import type { SavedGroups } from '../aggregate/group-table.ts'
import { floorTo } from '../functions/calendar.ts'
import type { RunsStep, SlackShape } from '../plan.ts'
import type { Reports } from '../reports.ts'
import type { RowMachine } from './machine.ts'
import { type Layout, loadRows, type Row, type SavedRows, saveRows } from './rows.ts'
import { RunTotals } from './run-totals.ts'

interface Group {
  /** Any row of it, for its keys. */
  readonly row: Row
  /** Its greatest times so far, one more than the slack, and the least first. */
  readonly greatest: number[]
  /** The serials of its open windows, by their starts. */
  readonly open: Map<number, number>
}

interface Saved {
  readonly rows: SavedRows
  readonly places: readonly (readonly [greatest: number[], open: [number, number][]])[]
  readonly totals: SavedGroups
}

/**
 * Aurora's aggregate with slack: windows by a time that no watermark speaks of. Each group has come as far as the
 * greatest time that more than `slack` of its rows have reached.
 */
export class SlackWindows implements RowMachine {
  size = 0
  readonly #shape: SlackShape
  readonly #layout: Layout
  readonly #totals: RunTotals
  readonly #groups = new Map<Cell, Group>()
  #closed: { row: Row; serial: number; start: number; time: number }[] = []

  constructor(step: RunsStep, shape: SlackShape, layout: Layout) {
    this.#shape = shape
    this.#layout = layout
    this.#totals = new RunTotals(step)
  }

  get extraBytes(): number {
    return this.#totals.bytes
  }

  *take(rows: readonly Row[], _through: number, reports: Reports): Iterable<Row> {
    for (const row of rows) {
      this.#add(row, reports)
      if (this.#totals.needsSettling) yield* this.#settle(reports)
    }
    yield* this.#settle(reports)
  }

  finish(time: number, reports: Reports): Iterable<Row> {
    for (const group of this.#groups.values()) {
      if (group.open.size === 0) continue
      // A source that comes later must not open these again.
      const end = [...group.open.keys()].reduce((a, b) => Math.max(a, b)) + this.#shape.sizeMs
      group.greatest.splice(0, Infinity, ...new Array<number>(this.#shape.slack + 1).fill(end))
      this.#close(group, time)
    }
    return this.#settle(reports)
  }

  save(): Saved {
    const groups = [...this.#groups.values()]
    const rows = groups.map(({ row }) => row)
    return {
      rows: saveRows(rows, this.#layout.types),
      places: groups.map(({ greatest, open }) => [[...greatest], [...open]]),
      totals: this.#totals.save(),
    }
  }

  load({ rows, places, totals }: Saved): void {
    for (const [i, row] of loadRows(rows, this.#layout.types).entries()) {
      const [greatest, open] = places[i]
      this.#groups.set(this.#layout.keyOf(row), { row, greatest: [...greatest], open: new Map(open) })
      this.size += 1 + open.length
    }
    this.#totals.load(totals)
  }

  #reachOf({ greatest }: Group): number {
    return greatest.length > this.#shape.slack ? greatest[0] : -Infinity
  }

  #add(row: Row, reports: Reports): void {
    const { sizeMs, slideMs, slack } = this.#shape
    if (row.cells[this.#layout.argsAt] === null) return
    const at = Number(row.cells[this.#layout.argsAt])
    const key = this.#layout.keyOf(row)
    const group: Group = this.#groups.get(key) ?? { row, greatest: [], open: new Map() }
    if (at < this.#reachOf(group)) {
      reports.add(
        'late',
        'slack',
        () => `a row dated ${new Date(at).toJSON()} came after more than ${slack} later ones`,
      )
      return
    }
    const { greatest, open } = group
    const held = this.#groups.size + open.size
    this.#groups.set(key, group)
    for (let start = floorTo(at, slideMs); start + sizeMs > at; start -= slideMs) {
      const serial = open.get(start) ?? this.#totals.open()
      open.set(start, serial)
      this.#totals.add(serial, row)
    }
    this.size += this.#groups.size + open.size - held
    const before = this.#reachOf(group)
    greatest.splice(greatest.findLastIndex(other => other <= at) + 1, 0, at)
    if (greatest.length > slack + 1) greatest.shift()
    if (floorTo(this.#reachOf(group) - sizeMs, slideMs) + sizeMs > before) this.#close(group, row.time)
  }

  #close(group: Group, time: number): void {
    const lastStart = this.#reachOf(group) - this.#shape.sizeMs
    for (const [start, serial] of [...group.open].filter(([start]) => start <= lastStart).sort(([a], [b]) => a - b)) {
      group.open.delete(start)
      this.size--
      this.#closed.push({ row: group.row, serial, start, time })
    }
  }

  #settle(reports: Reports): Row[] {
    const closed = this.#closed.splice(0)
    const serials = closed.map(({ serial }) => serial)
    return this.#totals.settle(serials, reports).map((totals, i) => {
      const { row, start, time } = closed[i]
      return { time, lane: '', cells: [start, start + this.#shape.sizeMs, ...this.#layout.keysOf(row), ...totals] }
    })
  }
}
