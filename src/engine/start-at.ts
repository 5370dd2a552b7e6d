// Starting a query in the middle of its streams, with whole windows only.

import type { Frame } from '../data/frame.ts'
import { Grid } from './grid.ts'
import { keepRows } from './operators/filter.ts'
import type { PlanNode, WindowSpec } from './plan.ts'

/** The plan without the windows that end at or before the watermark. Its scans say what history the rest need. */
export function startAt(root: PlanNode, watermark: number): PlanNode {
  if (watermark === -Infinity) return root

  /** `since` is the event time from which a window above needs this node's rows. */
  function limited(node: PlanNode, since: number | undefined): PlanNode {
    if (node.kind === 'scan') return since === undefined ? node : { ...node, since }
    if (node.kind === 'union') return { ...node, inputs: node.inputs.map(input => limited(input, since)) }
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
  return window.offsetMs === null ? Number.MIN_SAFE_INTEGER : new Grid(window).firstWindowAfter(after) - window.offsetMs
}

/** The frame with only its rows from one event time up to another. */
export function trim(frame: Frame, since: number, until = Infinity): Frame {
  const { batch } = frame
  const flags = new Uint8Array(batch.length)
  for (let row = 0; row < flags.length; row++)
    flags[row] = batch.times[row] >= since && batch.times[row] < until ? 1 : 0
  return { ...frame, batch: keepRows(batch, flags) }
}
