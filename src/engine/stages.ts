// Cuts a plan into the pieces that are placed on peers.

import { OP_COLUMN } from '../data/schema.ts'
import { describeStep } from './describe.ts'
import { columnRef, columnsIn } from './expression.ts'
import { isOrdered } from './ordered-steps.ts'
import type { AggregateStep, PlanNode, Profile, ProjectStep, Step } from './plan.ts'

export type StageInput =
  { readonly stream: string; readonly profile: Profile; readonly since?: number } | { readonly stage: number }

export const STAGE_KINDS = ['aggregate', 'join', 'order', 'revise', 'union', 'select'] as const

/** A chain of fused operators, of which at most one has state. Plain data. */
export interface Stage {
  readonly kind: (typeof STAGE_KINDS)[number]
  /** A line for each operator, for people to read. */
  readonly steps: readonly string[]
  readonly inputs: readonly StageInput[]
  /** For each input, the stateless operators that its rows pass before they meet the others. */
  readonly branches: readonly (readonly Step[])[]
  /** The operators that all rows then pass. */
  readonly trunk: readonly Step[]
}

interface Branch {
  readonly input: StageInput
  readonly steps: readonly Step[]
}

/** A stage that more operators may yet be fused to. */
interface Draft {
  readonly branches: readonly Branch[]
  readonly trunk: readonly Step[]
}

export const hasState = (step: { readonly kind: string }): boolean =>
  step.kind === 'aggregate' || step.kind === 'revise' || isOrdered(step)

/** Its results go by their times, and not by the rows of input that they came from. */
export const isStateful = ({ trunk }: Pick<Stage, 'trunk'>): boolean => trunk.some(hasState)

/** Its output is for a `Reconciler` to read. */
export const isRevising = ({ kind }: Stage): boolean => kind === 'revise'

/**
 * Upstream first. The last stage gives the result. With `isShared`, a stage ends at its aggregate and gives all its
 * columns, so that it is of use to other queries whatever they go on to do.
 */
export function splitIntoStages(root: PlanNode, isShared = false): Stage[] {
  const stages: Stage[] = []

  /** A draft that can take state or join a union: one that has state becomes a stage, and is read. */
  function stateless(node: PlanNode): Draft {
    const draft = draftOf(node)
    if (!isStateful(draft)) return draft
    return { branches: [{ input: { stage: stages.push(stageOf(draft)) - 1 }, steps: [] }], trunk: [] }
  }

  function draftOf(node: PlanNode): Draft {
    if (node.kind === 'scan') {
      const { kind: _kind, ...input } = node
      return { branches: [{ input, steps: [node] }], trunk: [] }
    }
    if (node.kind === 'union') {
      const parts = node.inputs.map(stateless)
      const branches = parts.flatMap(part =>
        part.branches.map(({ input, steps }) => ({ input, steps: [...steps, ...part.trunk] })),
      )
      return { branches, trunk: [] }
    }
    if (node.kind === 'revise') return revising(node)
    const { input, ...step } = node
    if (isShared && node === root && step.kind === 'project' && input.kind === 'aggregate' && isRenaming(step)) {
      const { branches, trunk } = draftOf(input)
      return { branches, trunk: [...trunk, withTheRest(step, input)] }
    }
    // The operators after an ordered one are few and cheap, and there is little chance that it is shared without them.
    const { branches, trunk } =
      hasState(step) || (isShared && input.kind === 'aggregate') ? stateless(input) : draftOf(input)
    return { branches, trunk: [...trunk, step] }
  }

  const last = stageOf(draftOf(root))
  return [...stages, last]
}

/** The scans stay outside, so that their rows are kept only as far as they are wanted. */
function revising({ input: plan, ...revision }: Extract<PlanNode, { kind: 'revise' }>): Draft {
  const branches: Branch[] = []
  function numbered(node: PlanNode): PlanNode {
    if (node.kind === 'union') return { ...node, inputs: node.inputs.map(numbered) }
    if (node.kind !== 'scan') return { ...node, input: numbered(node.input) }
    const { columns } = node.profile
    const withOp = [...columns.filter(({ name }) => name !== OP_COLUMN), { name: OP_COLUMN, type: 'VARCHAR' } as const]
    const { kind, ...input } = { ...node, profile: { ...node.profile, columns: withOp } }
    return { kind, stream: String(branches.push({ input, steps: [{ kind, ...input }] }) - 1), profile: { columns } }
  }
  return { branches, trunk: [{ ...revision, stages: splitIntoStages(numbered(plan)) }] }
}

function linesOf(step: Step): string[] {
  const inner =
    step.kind === 'revise' ? step.stages.flatMap(({ branches, trunk }) => [...branches.flat(), ...trunk]) : []
  return [...inner.filter(({ kind }) => kind !== 'scan'), step].map(describeStep)
}

export function isRenaming({ columns }: ProjectStep): boolean {
  return columns.every(({ expr }) => expr.op === 'column')
}

function withTheRest({ columns }: ProjectStep, { keys, aggregates, window }: AggregateStep): ProjectStep {
  const bounds = window ? [window.startName, window.endName].map(name => columnRef(name, 'TIMESTAMP')) : []
  const outputs = [
    ...bounds,
    ...keys.map(({ name, expr }) => columnRef(name, expr.type)),
    ...aggregates.map(({ name, type }) => columnRef(name, type)),
  ]
  const selected = new Set(columns.flatMap(({ expr }) => columnsIn(expr).map(({ name }) => name)))
  const rest = outputs.filter(({ name }) => !selected.has(name)).map(expr => ({ name: expr.name, expr }))
  return { kind: 'project', columns: [...columns, ...rest] }
}

function kindOf({ branches, trunk }: Draft): Stage['kind'] {
  const kind = trunk.find(hasState)?.kind
  if (kind === undefined) return branches.length > 1 ? 'union' : 'select'
  return kind === 'aggregate' || kind === 'runs' ? 'aggregate' : kind === 'join' || kind === 'revise' ? kind : 'order'
}

function stageOf(draft: Draft): Stage {
  const { branches, trunk } = draft
  const union =
    branches.length > 1 && !['join', 'revise'].includes(trunk.at(0)?.kind ?? '')
      ? [`union of ${branches.length} inputs`]
      : []
  return {
    kind: kindOf(draft),
    steps: [...branches.flatMap(({ steps }) => steps.map(describeStep)), ...union, ...trunk.flatMap(linesOf)],
    inputs: branches.map(({ input }) => input),
    branches: branches.map(({ steps }) => steps),
    trunk,
  }
}
