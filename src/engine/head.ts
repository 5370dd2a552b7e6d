// The head of a stage is all that it does to a source's frame that depends on no other frame: the steps without state,
// and the partial form of an aggregate. So frames can pass through it in any order, on any thread.

import type { Frame } from '../data/frame.ts'
import { Combiner, isSplittable } from './combiner.ts'
import { isSession } from './ordered/pieces.ts'
import { hasState, type Stage } from './stages.ts'

/** What is left of a frame for the rest of its stage: `Pipeline.merge` takes the states, and `pushPrepared` the frame. */
export interface Prepared {
  readonly states: readonly Frame[]
  readonly frame: Frame
}

/** Whether the head gives one frame for each of this input's. */
export function hasHead(stage: Stage, input: number): boolean {
  return isSplittable(headOf(stage), input)
}

export class Head {
  readonly #combiner: Combiner

  constructor(stage: Stage) {
    this.#combiner = new Combiner(headOf(stage))
  }

  prepare(input: number, lane: string, whole: Frame): Prepared {
    const frame = this.#combiner.prepare(input, whole, lane)
    return { states: this.#combiner.partial?.flush() ?? [], frame }
  }
}

function headOf(stage: Stage): Stage {
  const end = stage.trunk.findIndex(step => hasState(step) && step.kind !== 'aggregate' && !isSession(step))
  return end < 0 ? stage : { ...stage, trunk: stage.trunk.slice(0, end) }
}
