// The ordered steps by their definitions, over whole tables: every pair is tried, and every partition sorted.

import type { Cell } from '../../src/data/column.ts'
import type { Expr } from '../../src/engine/expression.ts'
import type {
  FillStep,
  JoinStep,
  OrderedStep,
  RankStep,
  ReorderStep,
  RunsStep,
  SequenceStep,
  SlackShape,
  SortKey,
} from '../../src/engine/plan.ts'
import { groupBy } from '../group-by.ts'
import { type Table, type TableRow, valuesOf } from './table.ts'

interface Keyed extends TableRow {
  readonly keys: readonly Cell[]
  readonly sorting: readonly Cell[]
}

function inTime(table: Table, step: OrderedStep): Keyed[] {
  const cellsOf = (exprs: readonly Expr[]): ((row: number) => Cell[]) => {
    const columns = exprs.map(expr => valuesOf(table, expr))
    return row => columns.map(column => column[row])
  }
  const [keysOf, sortingOf] = [cellsOf(step.keys), cellsOf('order' in step ? step.order.map(({ expr }) => expr) : [])]
  return table.map((row, i) => ({ ...row, keys: keysOf(i), sorting: sortingOf(i) })).sort((a, b) => a.time - b.time)
}

const keyOf = ({ keys }: Keyed): string => JSON.stringify(keys.map(cell => (cell === null ? null : String(cell))))
const endOf = (table: Table): number => table.reduce((latest, { time }) => Math.max(latest, time + 1), 0)

function comparing(order: readonly SortKey[]): (one: Keyed, other: Keyed) => number {
  return (one, other) => {
    const i = order.findIndex((_, i) => one.sorting[i] !== other.sorting[i])
    if (i < 0) return 0
    const [a, b] = [one.sorting[i], other.sorting[i]]
    if (a === null || b === null) return (a === null) === order[i].nullsFirst ? -1 : 1
    return a < b === order[i].isDescending ? 1 : -1
  }
}

export function joined(table: Table, step: JoinStep): Table {
  const { mode, condition } = step
  const [fromMs, toMs] = [step.fromMs ?? Number.NEGATIVE_INFINITY, step.toMs ?? Number.POSITIVE_INFINITY]
  const all = inTime(table, step)
  const isRight = valuesOf(all, step.isRight)
  const rights = groupBy(
    all.filter((row, i) => isRight[i] === 1 && !row.keys.includes(null)),
    keyOf,
  )
  return all.flatMap((left, i): Table => {
    if (isRight[i] === 1) return []
    const near = (rights.get(keyOf(left)) ?? []).filter(
      ({ time }) => time >= left.time + fromMs && time <= left.time + toMs,
    )
    const pairs = near.map(right => ({
      time: Math.max(left.time, right.time),
      cells: { ...right.cells, ...left.cells },
    }))
    const passes = condition && valuesOf(pairs, condition)
    const matches = pairs.filter((_, n) => !passes || passes[n] === 1)
    const time = step.toMs === null ? endOf(table) : left.time + Math.max(0, toMs)
    const alone = matches.length === 0 ? [{ time, cells: left.cells }] : []
    const latest = matches.slice(-1).map(({ cells }) => ({ time, cells }))
    if (mode === 'resample') return resampled(left, near, step).map(cells => ({ time, cells }))
    return {
      inner: matches,
      left: [...matches, ...alone],
      semi: matches.slice(0, 1),
      anti: alone,
      asof: latest,
      'asof left': [...latest, ...alone],
    }[mode]
  })
}

function resampled(left: TableRow, near: Table, { columns }: JoinStep): TableRow['cells'][] {
  const before = near.findLast(({ time }) => time <= left.time)
  const next = before?.time === left.time ? before : near.find(({ time }) => time > left.time)
  if (before === undefined || next === undefined) return []
  const share = next === before ? 0 : (left.time - before.time) / (next.time - before.time)
  const between = columns.flatMap(({ name, type }) => {
    const [from, to] = [before.cells[name], next.cells[name]]
    if (from === undefined || (type !== 'DOUBLE' && type !== 'TIMESTAMP')) return []
    const value = Number(from) + share * (Number(to) - Number(from))
    return [[name, from === null || to === null ? null : type === 'DOUBLE' ? value : Math.round(value)]]
  })
  return [{ ...before.cells, ...Object.fromEntries(between), ...left.cells }]
}

/** Cuts rows where they are at least so far apart. */
function split(rows: readonly Keyed[], gapMs: number): Keyed[][] {
  const runs: Keyed[][] = []
  for (const [i, row] of rows.entries()) {
    if (i === 0 || row.time - rows[i - 1].time >= gapMs) runs.push([])
    runs[runs.length - 1].push(row)
  }
  return runs
}

export function numbered(table: Table, step: RankStep | SequenceStep): Table {
  const compare = comparing(step.order)
  const all = inTime(table, step)
  const dues = step.kind === 'rank' && step.due ? valuesOf(all, step.due) : []
  const timed = all.map((row, i) =>
    step.kind === 'rank'
      ? { ...row, time: Number(dues[i] ?? endOf(table)), cells: { ...row.cells, [step.timeName]: row.time } }
      : row,
  )
  timed.sort((a, b) => a.time - b.time || compare(a, b))
  const gapMs = step.kind === 'rank' ? 1 : (step.withinMs ?? Number.POSITIVE_INFINITY)
  const results = new Map<Keyed, TableRow>()
  for (const rows of [...groupBy(timed, keyOf).values()].flatMap(own => split(own, gapMs))) {
    const args = step.calls.map(call => call.args.map(arg => valuesOf(rows, arg)))
    for (const [i, row] of rows.slice(0, step.keep).entries()) {
      const values = step.calls.map(({ name, function: kind, distance }, n) => {
        const [cells, defaults] = args[n]
        const other = i + (kind === 'lag' ? -distance : distance)
        if (cells) return [name, other in rows ? cells[other] : defaults[i]]
        if (kind === 'row_number') return [name, i + 1]
        const firsts = rows.flatMap((each, at) =>
          at <= i && (at === 0 || compare(rows[at - 1], each) !== 0) ? at : [],
        )
        return [name, kind === 'rank' ? firsts[firsts.length - 1] + 1 : firsts.length]
      })
      results.set(row, { time: row.time, group: row.group, cells: { ...row.cells, ...Object.fromEntries(values) } })
    }
  }
  return timed.flatMap(row => results.get(row) ?? [])
}

export function reordered(table: Table, step: ReorderStep): Table {
  const held: Keyed[] = []
  const leaving = (row: Keyed, time: number): TableRow => ({ time, cells: { ...row.cells, [step.timeName]: row.time } })
  const early = inTime(table, step).flatMap(row => {
    held.push(row)
    held.sort(comparing(step.order))
    return held.splice(0, Math.max(0, held.length - step.slack)).map(least => leaving(least, row.time))
  })
  return [...early, ...held.map(row => leaving(row, endOf(table)))]
}

/** It knows of no windows after the last that had rows. */
export function filled(table: Table, step: FillStep): Table {
  const { slideMs, withinMs, bounds, kept, zeros } = step
  const end = endOf(table)
  return [...groupBy(inTime(table, step), keyOf).values()].flatMap(rows =>
    rows.flatMap((row, i) => {
      const empty: TableRow[] = []
      for (
        let time = row.time + slideMs;
        time < (rows.at(i + 1)?.time ?? end) && time <= row.time + withinMs;
        time += slideMs
      ) {
        const cells = [
          ...bounds.map(name => [name, Number(row.cells[name]) + time - row.time]),
          ...kept.map(name => [name, row.cells[name]]),
          ...zeros.map(name => [name, 0]),
        ]
        empty.push({ time, cells: Object.fromEntries(cells) })
      }
      return [row, ...empty]
    }),
  )
}

/** A row is late behind more than `slack` greater ones, and a window closes once more than that have passed its end. */
function withSlack(
  own: readonly Keyed[],
  shape: SlackShape,
  end: number,
): { rows: Keyed[]; time: number; start: number }[] {
  const { sizeMs, slideMs, slack } = shape
  const values = valuesOf(own, shape.time)
  const timed = own.flatMap((row, i) => (values[i] === null ? [] : { row, at: Number(values[i]) }))
  const kept = timed.filter(({ at }, i) => timed.slice(0, i).filter(other => other.at > at).length <= slack)
  const starts = kept.flatMap(({ at }) =>
    Array.from({ length: Math.ceil(sizeMs / slideMs) }, (_, i) => (Math.floor(at / slideMs) - i) * slideMs),
  )
  return [...new Set(starts)].flatMap(start => {
    const rows = kept.filter(({ at }) => at >= start && at < start + sizeMs).map(({ row }) => row)
    const time = timed.filter(({ at }) => at >= start + sizeMs).at(slack)?.row.time ?? end
    return rows.length > 0 ? { rows, time, start } : []
  })
}

/** Each window's rows, with its time, bounds and keys. */
export function runsOf(table: Table, step: RunsStep): (TableRow & { rows: Table })[] {
  const { shape, keyNames, startName, endName } = step
  const resultOf = (rows: readonly Keyed[], time: number, tailMs: number): TableRow & { rows: Table } => {
    const keys = Object.fromEntries(keyNames.map((name, i) => [name, rows[0].keys[i]]))
    return { rows, time, cells: { ...keys, [startName]: rows[0].time, [endName]: rows[rows.length - 1].time + tailMs } }
  }
  return [...groupBy(inTime(table, step), keyOf).values()].flatMap((own): (TableRow & { rows: Table })[] => {
    if ('gapMs' in shape)
      return split(own, shape.gapMs).map(rows =>
        resultOf(rows, rows[rows.length - 1].time + shape.gapMs - 1, shape.gapMs),
      )
    if ('slack' in shape)
      return withSlack(own, shape, endOf(table)).map(({ rows, time, start }) => {
        const { cells } = resultOf(rows, time, 0)
        return { rows, time, cells: { ...cells, [startName]: start, [endName]: start + shape.sizeMs } }
      })
    const runs = []
    for (let first = 0; first < own.length; ) {
      const deadline = own[first].time + (shape.timeoutMs ?? Number.POSITIVE_INFINITY) - 1
      const rows = own.slice(first, first + shape.size).filter(({ time }) => time <= deadline)
      runs.push(
        resultOf(rows, rows.length === shape.size ? rows[rows.length - 1].time : Math.min(deadline, endOf(table)), 1),
      )
      first += Math.min(shape.advance, rows.length)
    }
    return runs
  })
}
