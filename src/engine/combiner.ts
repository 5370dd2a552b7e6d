// The partial form of a stage: what a replica runs on some of the stage's sources, ahead of its final form.

import type { Frame } from '../data/frame.ts'
import { columnsIn } from './expression.ts'
import { flow, operatorFor } from './operators/index.ts'
import type { Operator, PartialForm } from './operators/operator.ts'
import { PartialAggregate } from './operators/partial-aggregate.ts'
import { hasPartialRank, PartialRank } from './operators/partial-rank.ts'
import { PartialSessions } from './operators/partial-sessions.ts'
import { isSession } from './ordered/pieces.ts'
import { stampLane } from './pipeline.ts'
import type { Step } from './plan.ts'
import { hasState, type Stage } from './stages.ts'

/** The steps that an input's rows pass before they meet those of other sources. */
export function stepsAhead({ branches, trunk }: Stage, input: number): Step[] {
  const stateful = trunk.findIndex(hasState)
  return [...branches[input], ...(stateful < 0 ? trunk : trunk.slice(0, stateful))]
}

/** Without an aggregate a replica hands on a frame for each frame, which repeated rows would not fit. */
export function isSplittable(stage: Stage, input: number): boolean {
  const stateful = stage.trunk.find(hasState)
  if (!('stream' in stage.inputs[input])) return false
  if (stateful !== undefined && (stateful.kind === 'aggregate' || isSession(stateful))) return true
  return (stateful === undefined || hasPartialRank(stateful)) && !stepsAhead(stage, input).some(repeatsRows)
}

/** Whether its replicas can share out one source's rows, and so lose their order. */
export function isPartitionable({ trunk }: Stage): boolean {
  return trunk.some(step => step.kind === 'aggregate')
}

function repeatsRows(step: Step): boolean {
  return step.kind === 'window'
    ? step.window.slideMs < step.window.sizeMs
    : step.kind === 'unnest' || step.kind === 'lookup'
}

/** The columns of an input's sources that its group keys are plain copies of. */
export function keyColumns(stage: Stage, input: number): string[] {
  const aggregate = stage.trunk.find(step => step.kind === 'aggregate')
  let names = (aggregate?.keys ?? []).flatMap(({ expr }) => (expr.op === 'column' ? expr.name : []))
  for (const step of stepsAhead(stage, input).toReversed()) {
    if (step.kind === 'lookup') names = names.filter(name => !step.columns.some(column => column.name === name))
    if (step.kind !== 'project') continue
    const copies = step.columns.filter(({ name, expr }) => names.includes(name) && expr.op === 'column')
    names = copies.flatMap(({ expr }) => columnsIn(expr).map(({ name }) => name))
  }
  return [...new Set(names)]
}

export class Combiner {
  /** Only a stage with an aggregate has one. */
  readonly partial: PartialForm | undefined
  readonly #stage: Stage
  readonly #ahead: Operator[][] = []
  /** By lane. */
  readonly #ranks = new Map<string, PartialRank>()

  constructor(stage: Stage) {
    const aggregate = stage.trunk.find(step => step.kind === 'aggregate')
    const session = stage.trunk.find(isSession)
    this.#stage = stage
    this.partial = aggregate ? new PartialAggregate(aggregate) : session && new PartialSessions(session)
  }

  /** Gives what is left of the frame for `Pipeline.pushPrepared`: its results so far, or under an aggregate no rows. */
  prepare(input: number, frame: Frame, lane = ''): Frame {
    this.#ahead[input] ??= stepsAhead(this.#stage, input).map(operatorFor)
    let prepared = frame
    for (const each of flow(this.#ahead[input], frame))
      prepared = this.partial?.add(each, stampLane(input, lane)) ?? each
    return { ...(this.#rankFor(lane, frame)?.thin(prepared) ?? prepared), schema: undefined, satisfies: undefined }
  }

  #rankFor(lane: string, { state }: Frame): PartialRank | undefined {
    const step = this.#stage.trunk.find(hasPartialRank)
    const rank = this.#ranks.get(lane) ?? (step && new PartialRank(step))
    if (rank === undefined || state === 'ended') this.#ranks.delete(lane)
    else this.#ranks.set(lane, rank)
    return rank
  }
}
