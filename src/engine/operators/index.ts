import type { Frame } from '../../data/frame.ts'
import type { Step } from '../plan.ts'
import { filter } from './filter.ts'
import type { Operator } from './operator.ts'
import { project } from './project.ts'
import { RunningAggregate } from './running-aggregate.ts'
import { scan } from './scan.ts'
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
    case 'aggregate':
      return step.window ? new WindowAggregate(step, step.window) : new RunningAggregate(step)
  }
}

/** Passes a frame down a chain of operators. */
export function* flow(operators: readonly Operator[], frame: Frame, from = 0): Iterable<Frame> {
  if (from === operators.length) yield frame
  else for (const output of operators[from].push(frame)) yield* flow(operators, output, from + 1)
}
