// Runs a plan on whole tables, a row at a time. It borrows the engine's scalar expressions and sketches, and nothing
// else of it: no frames, watermarks, panes, group tables or operators.

import type { Cell } from '../../src/data/column.ts'
import type { Expr } from '../../src/engine/expression.ts'
import type { AggregateStep, NamedExpr, PlanNode, WindowSpec } from '../../src/engine/plan.ts'
import { groupBy } from '../group-by.ts'
import { estimate } from './aggregates.ts'
import { localDays } from './naive-days.ts'
import { lookedUp } from './naive-lookup.ts'
import { filled, joined, numbered, reordered, runsOf } from './naive-ordered.ts'
import { SKETCHES, sketched } from './sketches.ts'
import { type Table, valuesOf } from './table.ts'
import type { Span } from './verdict.ts'

export function evaluate(node: PlanNode, tableOf: (stream: string) => Table): Table {
  if (node.kind === 'scan') return where(tableOf(node.stream), node.profile.predicate)
  if (node.kind === 'union') return node.inputs.flatMap(input => evaluate(input, tableOf))
  const table = evaluate(node.input, tableOf)
  switch (node.kind) {
    case 'revise':
      return table
    case 'filter':
      return where(table, node.predicate)
    case 'project':
      return select(table, node.columns)
    case 'window':
      return inWindows(table, node.window)
    case 'unnest': {
      const lists = valuesOf(table, node.list).map(list => JSON.parse(String(list)))
      return table.flatMap((row, i) =>
        (Array.isArray(lists[i]) ? lists[i] : []).map((each: unknown) => ({
          ...row,
          cells: { ...row.cells, [node.name]: each === null ? null : JSON.stringify(each) },
        })),
      )
    }
    case 'lookup':
      return lookedUp(table, node)
    case 'join':
      return joined(table, node)
    case 'rank':
    case 'sequence':
      return numbered(table, node)
    case 'reorder':
      return reordered(table, node)
    case 'custom':
      throw new Error(`the reference evaluation does not have ${node.function}`)
    case 'fill':
      return filled(table, node)
    case 'runs':
      return runsOf(table, node).flatMap(({ rows, time, cells }) =>
        grouped(rows, { kind: 'aggregate', keys: [], aggregates: node.aggregates }, time).map(totals => ({
          time,
          cells: { ...cells, ...totals.cells },
        })),
      )
    case 'aggregate':
      if (node.window !== undefined) return perWindow(table, node, node.window)
      if (node.emitEveryMs !== undefined && table.length > 0) return perPeriod(table, node, node.emitEveryMs)
      return grouped(
        table,
        node,
        table.reduce((latest, { time }) => Math.max(latest, time), 0),
      )
  }
}

function where(table: Table, predicate?: Expr): Table {
  if (predicate === undefined) return table
  const passes = valuesOf(table, predicate)
  return table.filter((_, row) => passes[row] === 1)
}

function select(table: Table, columns: readonly NamedExpr[]): Table {
  const values = columns.map(({ expr }) => valuesOf(table, expr))
  return table.map(({ time, weight, group }, row) => ({
    time,
    weight,
    group,
    cells: Object.fromEntries(columns.map(({ name }, column) => [name, values[column][row]])),
  }))
}

function inWindows(table: Table, { time, sizeMs, slideMs, assigned, zone, startName, endName }: WindowSpec): Table {
  const times = valuesOf(table, time)
  const daysOf = zone && localDays(zone, sizeMs)
  return table.flatMap((row, i) => {
    if (times[i] === null) return []
    const at = Number(times[i])
    const starts = assigned ? [at] : []
    for (let start = Math.floor(at / slideMs) * slideMs; !assigned && at < start + sizeMs; start -= slideMs) {
      starts.push(start)
    }
    const bounds = daysOf ? [daysOf(at)] : starts.map(start => [start, start + sizeMs])
    return bounds.map(([start, end]) => ({ ...row, cells: { ...row.cells, [startName]: start, [endName]: end } }))
  })
}

function perWindow(table: Table, step: AggregateStep, window: WindowSpec): Table {
  const { startName, endName } = window
  if (window.isCumulative) return perStep(table, step, window)
  const windows = groupBy(inWindows(table, window), ({ cells }) => Number(cells[startName]))
  return [...windows].flatMap(([start, rows]) => {
    const end = Number(rows[0].cells[endName])
    return grouped(rows, step, end - 1, [start, end]).map(({ cells, ...row }) => ({
      ...row,
      cells: { ...cells, [startName]: start, [endName]: end },
    }))
  })
}

function perStep(table: Table, step: AggregateStep, window: WindowSpec): Table {
  const { startName, endName, sizeMs, slideMs } = window
  const periods = groupBy(inWindows(table, { ...window, slideMs: sizeMs }), ({ cells }) => Number(cells[startName]))
  return [...periods].flatMap(([start, rows]) => {
    const times = valuesOf(rows, window.time)
    return Array.from({ length: sizeMs / slideMs }, (_, i) => start + (i + 1) * slideMs).flatMap(end => {
      const sofar = rows.filter((_, row) => Number(times[row]) < end)
      return (sofar.length === 0 ? [] : grouped(sofar, step, end - 1, [start, end])).map(({ cells, ...row }) => ({
        ...row,
        cells: { ...cells, [startName]: start, [endName]: end },
      }))
    })
  })
}

function perPeriod(table: Table, step: AggregateStep, periodMs: number): Table {
  const ends = new Set(table.map(({ time }) => (Math.floor(time / periodMs) + 1) * periodMs))
  return [...ends].flatMap(end =>
    grouped(
      table.filter(({ time }) => time < end),
      step,
      end - 1,
      [-Infinity, end],
    ),
  )
}

function grouped(
  table: Table,
  { keys, aggregates }: AggregateStep,
  time: number,
  span: Span = [-Infinity, Infinity],
): Table {
  const keyed = select(table, keys).map(({ cells }) => cells)
  const operands = aggregates.map(({ args }) => args.map(arg => valuesOf(table, arg)))
  const textOf = (cell: Cell): string => (typeof cell === 'string' ? JSON.stringify(cell) : String(cell))
  const groups = groupBy(table.keys(), row => Object.values(keyed[row]).map(textOf).join())
  if (keys.length === 0 && groups.size === 0) groups.set('', [])
  return [...groups].map(([key, rows]) => {
    const totals = aggregates.map((call, i) => [
      call.name,
      (SKETCHES.includes(call.function) ? sketched : estimate)(
        call,
        rows.map(row => ({
          time: table[row].time,
          weight: table[row].weight,
          args: operands[i].map(cells => cells[row]),
        })),
      ),
    ])
    return {
      time,
      group: { key: `${span} ${key}`, span, size: rows.length },
      cells: { ...keyed[rows[0]], ...Object.fromEntries(totals) },
    }
  })
}
