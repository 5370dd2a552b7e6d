// What planners need to know of the steps that take their rows in order.

import type { Expr } from './expression.ts'
import type { OrderedStep, TypedName } from './plan.ts'

export function isOrdered<Node extends { readonly kind: string }>(step: Node): step is Node & OrderedStep {
  return ['join', 'rank', 'sequence', 'reorder', 'runs', 'fill', 'custom'].includes(step.kind)
}

/** What it works out for each row as that arrives: its keys, and then whatever else it goes by. */
export function operandsOf(step: OrderedStep): Expr[] {
  const order = 'order' in step ? step.order.map(({ expr }) => expr) : []
  const args = 'calls' in step ? step.calls.flatMap(call => call.args) : step.kind === 'custom' ? step.args : []
  const last = step.kind === 'join' ? step.isRight : step.kind === 'rank' ? step.due : undefined
  const time = step.kind === 'runs' && 'time' in step.shape ? [step.shape.time] : []
  return [...step.keys, ...order, ...args, ...time, ...(last ? [last] : [])]
}

/** What it works out later, from the columns that it has kept. */
export function laterExprsOf(step: OrderedStep): readonly Expr[] {
  if (step.kind === 'runs') return step.aggregates.flatMap(({ args }) => args)
  return step.kind === 'join' && step.condition ? [step.condition] : []
}

/** The columns that it makes. All but `runs` give them after those that they keep. */
export function madeBy(step: OrderedStep): TypedName[] {
  const times = (...names: string[]): TypedName[] => names.map(name => ({ name, type: 'TIMESTAMP' }))
  switch (step.kind) {
    case 'runs': {
      const keys = step.keys.map(({ type }, i) => ({ name: step.keyNames[i], type }))
      return [...times(step.startName, step.endName), ...keys, ...step.aggregates]
    }
    case 'rank':
      return [...times(step.timeName), ...step.calls]
    case 'reorder':
      return times(step.timeName)
    case 'sequence':
      return [...step.calls]
    case 'custom':
      return [...step.outputs]
    default:
      return []
  }
}

/** How long before a result the rows that it depends on can be. Infinite if that can be any since the query began. */
export function lookBackOf(step: OrderedStep): number {
  switch (step.kind) {
    case 'join':
      return Math.max(0, step.toMs ?? Infinity) + Math.max(0, -(step.fromMs ?? -Infinity))
    case 'rank':
      return step.waitMs ?? Infinity
    case 'fill':
      return step.withinMs
    case 'sequence': {
      const numbers = step.keep !== 1 && step.calls.some(call => call.function === 'row_number')
      return numbers
        ? Infinity
        : (step.withinMs ?? Infinity) * Math.max(1, ...step.calls.map(({ distance }) => distance))
    }
    default:
      return Infinity
  }
}
