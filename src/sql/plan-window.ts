import type { XFlowError } from '../data/errors.ts'
import { zoneNamed } from '../data/time-zone.ts'
import { cellOf, EVENT_TIME, shifted } from '../engine/expression.ts'
import { DAY_MS, MINUTE_MS } from '../engine/functions/calendar.ts'
import { paneSizeOf } from '../engine/grid.ts'
import { PANES_PER_WINDOW_MAX } from '../engine/limits.ts'
import type { RunShape, SlackShape, WindowSpec } from '../engine/plan.ts'
import type { Node, WindowTable } from './ast.ts'
import { Binder } from './binder.ts'
import { coerce } from './coerce.ts'
import type { Planning } from './planning.ts'
import { type Pending, type Relation, sameName } from './relation.ts'

const LENGTH_MAX_MS = 100 * 366 * DAY_MS
const LOCAL_DAYS_MAX = 100
/** Days begin at a multiple of this in every zone of today, so replicas hand on what they hold that often. */
const ZONE_STEP_MS = 15 * MINUTE_MS
const RUN_ROWS_MAX = 1_000_000_000
/** Each row is added to every window that is open for its key. */
const RUNS_OPEN_MAX = 1000
export const SLACK_MAX = 10_000

const LENGTH_COUNTS = { TUMBLE: 1, HOP: 2, CUMULATE: 2, SESSION: 1 }
const FORMS: Record<WindowTable['shape'], string> = {
  TUMBLE: "a size such as INTERVAL '1 minute'",
  HOP: "a slide and a size such as INTERVAL '1 minute'",
  CUMULATE: "a step and a size such as INTERVAL '1 day'",
  SESSION: "a gap such as INTERVAL '30 seconds'",
  ROWS: 'an optional step, a number of rows and an optional timeout',
}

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

/** A constant number of rows. */
export function countOf(planning: Planning, binder: Binder, node: Node, least: number, most: number): number {
  const expr = binder.bind(node)
  const count = expr.op === 'literal' && expr.type === 'BIGINT' && expr.value !== null ? Number(expr.value) : Number.NaN
  if (count >= least && count <= most) return count
  throw planning.error(node.at, `Expected a whole number from ${least} to ${most}.`)
}

export function planWindow(planning: Planning, table: WindowTable, input: Relation): Relation {
  const { shape, at } = table
  if (input.pending) throw unfinished(planning, input.pending)
  const binder = new Binder(planning, input)
  const [start, end] = [planning.newColumn('window_start', 'TIMESTAMP'), planning.newColumn('window_end', 'TIMESTAMP')]
  const bounds = [
    { name: 'window_start', expr: start },
    { name: 'window_end', expr: end },
  ]
  const columns = [...input.columns.filter(({ name }) => !bounds.some(bound => sameName(bound.name, name))), ...bounds]
  const isTime = (node?: Node): boolean => node !== undefined && node.kind !== 'literal' && node.kind !== 'interval'
  const hasTime = shape === 'ROWS' ? isTime(table.args.at(0)) : withoutZone(table).length > LENGTH_COUNTS[shape]
  const [timeNode, args] = hasTime ? [table.args[0], table.args.slice(1)] : [undefined, table.args]
  const wrongForm = (): XFlowError =>
    planning.error(at, `${shape} takes a stream, an optional time column, and ${FORMS[shape]}.`)

  if (table.slack !== undefined) {
    const runs = slackWindows(planning, binder, table, table.slack)
    return {
      node: input.node,
      columns,
      name: input.name,
      pending: { at, shape: 'SLACK', start, end, windows: { runs } },
    }
  }
  if (shape === 'SESSION' || shape === 'ROWS') {
    if (args.length === 0 || args.length > (shape === 'ROWS' ? 3 : 1)) throw wrongForm()
    if (timeNode && planning.times.offsetOf(binder.bindPerRow(timeNode, 'A window')) !== 0)
      throw notEventTime(planning, timeNode)
    const runs =
      shape === 'SESSION' ? { gapMs: lengthOf(planning, binder, args[0]) } : countedRuns(planning, binder, args)
    return { node: input.node, columns, name: input.name, pending: { at, shape, start, end, windows: { runs } } }
  }
  const lengths = withoutZone({ shape, args })
  if (lengths.length !== LENGTH_COUNTS[shape]) throw wrongForm()
  const [slideMs, sizeMs] = [lengths[0], lengths[lengths.length - 1]].map(node => lengthOf(planning, binder, node))
  if (sizeMs / paneSizeOf(sizeMs, slideMs) > PANES_PER_WINDOW_MAX) {
    const remedy = 'Use a longer slide, and one that divides the size.'
    throw planning.error(args[0].at, `Each window would have more than ${PANES_PER_WINDOW_MAX} panes. ${remedy}`)
  }
  if (shape === 'CUMULATE' && sizeMs % slideMs !== 0) throw planning.error(args[0].at, 'The step must divide the size.')
  const { time, ...lag } = timeOf(planning, binder, timeNode)
  const windows = { sizeMs, slideMs, ...lag }
  if (shape === 'CUMULATE' || lengths.length < args.length) {
    const irregular = shape === 'CUMULATE' ? { isCumulative: true } : localDays(planning, args[1], sizeMs)
    const panes = { time, ...windows, ...irregular }
    return { node: input.node, columns, name: input.name, pending: { at, shape, start, end, windows: { panes } } }
  }
  const { offsetMs, slackMs = 0 } = windows
  planning.times.setBounds(start, end, windows)
  if (offsetMs !== null) {
    planning.times.setRange(start, [offsetMs - sizeMs + 1, offsetMs + slackMs])
    planning.times.setRange(end, [offsetMs + 1, offsetMs + slackMs + sizeMs])
  }
  const window = { time, ...windows, startName: start.name, endName: end.name }
  return { node: { kind: 'window', input: input.node, window }, columns, name: input.name }
}

export function unfinished(planning: Planning, { at, shape }: Pending): XFlowError {
  const what = shape === 'TUMBLE' ? 'A window in a time zone' : shape
  const remedy = 'Give it a GROUP BY of its own, and use window_start and window_end only there and in the results.'
  return planning.error(at, `${what} makes its windows as it aggregates. ${remedy}`)
}

/** A size can be plain text too, but none is one word that begins with a letter or a sign. */
function withoutZone({ shape, args }: Pick<WindowTable, 'shape' | 'args'>): readonly Node[] {
  const last = args.at(-1)
  const isZone =
    last?.kind === 'literal' &&
    last.value.type === 'VARCHAR' &&
    /^(?:[a-z]\S*|[+-][\d:]+)$/i.test(String(last.value.value))
  return shape === 'TUMBLE' && args.length > 1 && isZone ? args.slice(0, -1) : args
}

function localDays(planning: Planning, node: Node, sizeMs: number): Pick<WindowSpec, 'zone' | 'slideMs'> {
  // Only some versions of Node take an offset for a zone, and every peer has to.
  const name = node.kind === 'literal' ? String(node.value.value) : ''
  const zone = /^[a-z]/i.test(name) ? zoneNamed(name) : undefined
  if (zone === undefined) throw planning.error(node.at, "This is not a time zone. Write it like 'Europe/Paris'.")
  if (sizeMs % DAY_MS === 0 && sizeMs <= LOCAL_DAYS_MAX * DAY_MS) return { zone, slideMs: ZONE_STEP_MS }
  throw planning.error(node.at, `A window in a time zone is from 1 to ${LOCAL_DAYS_MAX} whole days long.`)
}

function slackWindows(planning: Planning, binder: Binder, table: WindowTable, slack: Node): SlackShape {
  const { shape, at, args } = table
  if ((shape !== 'TUMBLE' && shape !== 'HOP') || args.length !== LENGTH_COUNTS[shape] + 1)
    throw planning.error(
      at,
      "SLACK goes with TUMBLE or HOP and a time column: TUMBLE(s, t, INTERVAL '1 minute' SLACK 5).",
    )
  const [slideMs, sizeMs] = [args[1], args[args.length - 1]].map(node => lengthOf(planning, binder, node))
  if (sizeMs / slideMs > RUNS_OPEN_MAX)
    throw planning.error(args[1].at, `With SLACK, the slide must be at least 1/${RUNS_OPEN_MAX} of the size.`)
  const time = coerce(planning, binder.bindPerRow(args[0], 'A window'), 'TIMESTAMP', args[0].at)
  return { time, sizeMs, slideMs, slack: countOf(planning, binder, slack, 0, SLACK_MAX) }
}

function countedRuns(planning: Planning, binder: Binder, args: readonly Node[]): RunShape {
  const last = args[args.length - 1]
  const timeoutMs =
    args.length === 3 || (args.length === 2 && last.kind === 'interval') ? lengthOf(planning, binder, last) : undefined
  const counts = args
    .slice(0, timeoutMs === undefined ? 2 : -1)
    .map(node => countOf(planning, binder, node, 1, RUN_ROWS_MAX))
  const [advance, size] = [counts[0], counts[counts.length - 1]]
  if (advance <= size && size / advance <= RUNS_OPEN_MAX) return { size, advance, timeoutMs }
  throw planning.error(args[0].at, `The step must be from 1/${RUNS_OPEN_MAX} of the size up to the size.`)
}

function timeOf(
  planning: Planning,
  binder: Binder,
  node: Node | undefined,
): Pick<WindowSpec, 'time' | 'offsetMs' | 'slackMs'> {
  if (node === undefined) return { time: EVENT_TIME, offsetMs: 0 }
  const expr = binder.bindPerRow(node, 'A window')
  const [least, most] = planning.times.rangeOf(expr) ?? []
  // Every batch has its event times, so the column itself need not travel.
  if (least !== undefined && least === most) return { time: shifted(EVENT_TIME, least), offsetMs: least }
  if (least !== undefined && most !== undefined) return { time: expr, offsetMs: least, slackMs: most - least }
  if (planning.isBounded) return { time: coerce(planning, expr, 'TIMESTAMP', node.at), offsetMs: null }
  throw notEventTime(planning, node)
}

function notEventTime(planning: Planning, node: Node): XFlowError {
  const remedy = `Leave it out to use the event time, or publish the stream with --time ${node.kind === 'name' ? node.label : 'FIELD'}.`
  return planning.error(node.at, `This is not the stream's event time, so its windows would never close. ${remedy}`)
}
