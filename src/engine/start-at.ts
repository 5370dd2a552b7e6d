// Starting a query in the middle of its streams, with whole windows only.

import type { Frame } from '../data/frame.ts'
import { gridOf } from './grid.ts'
import { keepRows } from './operators/filter.ts'
import { isOrdered, lookBackOf } from './ordered-steps.ts'
import type { OrderedStep, PlanNode, WindowSpec } from './plan.ts'

/** The plan without the windows that end at or before the watermark. Its scans say what history the rest need. */
export function startAt(root: PlanNode, watermark: number): PlanNode {
  if (watermark === -Infinity) return root

  /** `since` is the event time from which a window above needs this node's rows. */
  function limited(node: PlanNode, since: number | undefined): PlanNode {
    if (node.kind === 'scan') return since === undefined ? node : { ...node, since }
    if (node.kind === 'union') return { ...node, inputs: node.inputs.map(input => limited(input, since)) }
    if (node.kind === 'join' && node.fromMs === null && node.input.kind === 'union') {
      // The latest row of a key can be of any age.
      const after = since ?? watermark
      const [left, right] = node.input.inputs
      const inputs = [limited(left, after - Math.max(0, node.toMs ?? 0)), limited(right, Number.MIN_SAFE_INTEGER)]
      if (node.toMs !== null) return { ...node, after, input: { kind: 'union', inputs } }
    }
    if (isOrdered(node)) {
      const after = since ?? watermark
      const from = after - leadInFor(node)
      return { ...node, after, since: from, input: limited(node.input, from) }
    }
    if (node.kind === 'aggregate' && node.window === undefined)
      return { ...node, input: limited(node.input, undefined) }
    const startsWindows = node.kind === 'aggregate' || (node.kind === 'window' && since === undefined)
    if (!startsWindows || node.window === undefined) return { ...node, input: limited(node.input, since) }
    const window = { ...node.window, after: since ?? watermark }
    return { ...node, window, input: limited(node.input, historyFor(window, window.after)) }
  }

  return limited(root, undefined)
}

function historyFor(window: WindowSpec, after: number): number {
  if (window.offsetMs === null) return Number.MIN_SAFE_INTEGER
  const grid = gridOf(window)
  return grid.startOf(grid.firstWindowAfter(after)) - window.offsetMs - (window.slackMs ?? 0)
}

/** What could depend on any earlier row begins with the query. A session that is under way is taken up from its last rows. */
function leadInFor(step: OrderedStep): number {
  if (step.kind === 'runs' && 'gapMs' in step.shape) return step.shape.gapMs
  return Number.isFinite(lookBackOf(step)) ? lookBackOf(step) : 0
}

/** The results' watermark says which input is spent only where each result depends on a bounded stretch of time. */
export function needsAllHistory(node: PlanNode, isHeld = false): boolean {
  if (node.kind === 'scan' || node.kind === 'revise') return node.kind === 'revise'
  if (node.kind === 'union') return node.inputs.some(input => needsAllHistory(input, isHeld))
  if (node.kind === 'aggregate') return node.window === undefined || needsAllHistory(node.input, true)
  if (isOrdered(node)) return lookBackOf(node) === Infinity || needsAllHistory(node.input, true)
  return (node.kind === 'window' && !isHeld) || needsAllHistory(node.input, isHeld)
}

/** The frame with only its rows from one event time up to another. */
export function trim(frame: Frame, since: number, until = Infinity): Frame {
  const { batch } = frame
  const flags = new Uint8Array(batch.length)
  for (let row = 0; row < flags.length; row++)
    flags[row] = batch.times[row] >= since && batch.times[row] < until ? 1 : 0
  return { ...frame, batch: keepRows(batch, flags) }
}
