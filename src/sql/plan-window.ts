import { cellOf, EVENT_TIME, type Expr, shifted } from '../engine/expression.ts'
import { DAY_MS } from '../engine/functions/calendar.ts'
import { paneSizeOf } from '../engine/grid.ts'
import { PANES_PER_WINDOW_MAX } from '../engine/limits.ts'
import type { Node, WindowTable } from './ast.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import type { Planning } from './planning.ts'
import { type Relation, sameName } from './relation.ts'

const LENGTH_MAX_MS = 100 * 366 * DAY_MS

/** The length of a window, a slide or a period. */
export function lengthOf(planning: Planning, binder: Binder, node: Node): number {
  const expr = binder.bind(node)
  const isConstant = expr.op === 'literal' && (expr.type === 'INTERVAL' || expr.type === 'VARCHAR')
  const interval = isConstant ? coerce(planning, expr, 'INTERVAL', node.at) : undefined
  if (interval?.op !== 'literal')
    throw planning.error(node.at, "Expected a length of time, such as INTERVAL '10 seconds'.")
  const ms = Number(cellOf(interval))
  if (ms < 1 || ms > LENGTH_MAX_MS)
    throw planning.error(node.at, 'This length must be from 1 millisecond to 100 years.')
  return ms
}

export function planWindow(planning: Planning, table: WindowTable, input: Relation): Relation {
  const binder = new Binder(planning, input)
  const [slideMs, sizeMs] = [table.slide, table.size].map(node => lengthOf(planning, binder, node))
  if (sizeMs / paneSizeOf(sizeMs, slideMs) > PANES_PER_WINDOW_MAX) {
    const remedy = 'Use a longer slide, and one that divides the size.'
    throw planning.error(table.slide.at, `Each window would have more than ${PANES_PER_WINDOW_MAX} panes. ${remedy}`)
  }
  const { time, offsetMs } = timeOf(planning, binder, table.time)
  const [start, end] = [planning.newColumn('window_start', 'TIMESTAMP'), planning.newColumn('window_end', 'TIMESTAMP')]
  planning.times.setBounds(start, end, { sizeMs, slideMs, offsetMs })
  const bounds = [
    { name: 'window_start', expr: start },
    { name: 'window_end', expr: end },
  ]
  return {
    node: {
      kind: 'window',
      input: input.node,
      window: { time, sizeMs, slideMs, offsetMs, startName: start.name, endName: end.name },
    },
    columns: [...input.columns.filter(({ name }) => !bounds.some(bound => sameName(bound.name, name))), ...bounds],
    name: input.name,
  }
}

function timeOf(planning: Planning, binder: Binder, node: Node | undefined): { time: Expr; offsetMs: number | null } {
  if (node === undefined) return { time: EVENT_TIME, offsetMs: 0 }
  const expr = binder.bindPerRow(node, 'A window')
  const offsetMs = planning.times.offsetOf(expr)
  // Every batch has its event times, so the column itself need not travel.
  if (offsetMs !== undefined) return { time: shifted(EVENT_TIME, offsetMs), offsetMs }
  if (planning.isBounded) return { time: coerce(planning, expr, 'TIMESTAMP', node.at), offsetMs: null }
  const remedy = `Leave it out to use the event time, or publish the stream with --time ${node.kind === 'name' ? node.label : 'FIELD'}.`
  throw planning.error(node.at, `This is not the stream's event time, so its windows would never close. ${remedy}`)
}
