import type { Frame } from '../../data/frame.ts'
import { byRows } from '../ordered/by-rows.ts'
import { Custom } from '../ordered/custom.ts'
import { Fill } from '../ordered/fill.ts'
import { Join } from '../ordered/join.ts'
import type { RowMachine } from '../ordered/machine.ts'
import { Rank } from '../ordered/rank.ts'
import { Reorder } from '../ordered/reorder.ts'
import type { Layout } from '../ordered/rows.ts'
import { Runs } from '../ordered/runs.ts'
import { Sequence } from '../ordered/sequence.ts'
import { SlackWindows } from '../ordered/slack-windows.ts'
import { madeBy } from '../ordered-steps.ts'
import type { OrderedStep, Step } from '../plan.ts'
import { filter } from './filter.ts'
import { InOrder } from './in-order.ts'
import { lookup } from './lookup.ts'
import type { Operator } from './operator.ts'
import { project } from './project.ts'
import { Revise } from './revise.ts'
import { RunningAggregate } from './running-aggregate.ts'
import { scan } from './scan.ts'
import { unnest } from './unnest.ts'
import { assignWindows } from './window.ts'
import { WindowAggregate } from './window-aggregate.ts'

export function operatorFor(step: Step): Operator {
  switch (step.kind) {
    case 'scan':
      return scan(step)
    case 'filter':
      return filter(step)
    case 'project':
      return project(step)
    case 'window':
      return assignWindows(step)
    case 'unnest':
      return unnest(step)
    case 'lookup':
      return lookup(step)
    case 'join':
      return new InOrder(step, store => new Join(step, store))
    case 'rank':
      return new InOrder(step, store => new Rank(step, store))
    case 'sequence':
      return rowByRow(step, layout => new Sequence(step, layout))
    case 'reorder':
      return rowByRow(step, layout => new Reorder(step, layout))
    case 'runs': {
      const { shape } = step
      return rowByRow(step, layout =>
        'slack' in shape ? new SlackWindows(step, shape, layout) : new Runs(step, shape, layout),
      )
    }
    case 'fill':
      return rowByRow(step, layout => new Fill(step, layout))
    case 'revise':
      return new Revise(step)
    case 'custom':
      return rowByRow(step, layout => new Custom(step, layout))
    case 'aggregate':
      return step.window ? new WindowAggregate(step, step.window) : new RunningAggregate(step)
  }
}

function rowByRow(step: OrderedStep, machineFor: (layout: Layout) => RowMachine): Operator {
  const outputs = [...(step.kind === 'runs' ? [] : step.columns), ...madeBy(step)]
  return new InOrder(step, store => byRows(machineFor(store.layout), store, outputs))
}

/** Passes a frame down a chain of operators. */
export function* flow(operators: readonly Operator[], frame: Frame, from = 0): Iterable<Frame> {
  if (from === operators.length) yield frame
  else for (const output of operators[from].push(frame)) yield* flow(operators, output, from + 1)
}
