import type { Batch } from '../../data/batch.ts'
import type { Drop } from '../../data/drops.ts'
import type { ShedRule } from '../plan.ts'

/** At a source's peer: turns the shares that a query is to keep into the drops of one frame after another. */
export class Lottery {
  readonly #rule: ShedRule

  constructor(rule: ShedRule) {
    this.#rule = rule
  }

  /** How many rows each class has. */
  census(batch: Batch): number[] {
    return [...this.#rule.classes.map(() => 0), batch.length]
  }

  /** It must be given every frame, with a share for each class. Nothing if the frame stays whole. */
  draw(_batch: Batch, _seed: number, _shares: readonly number[]): Drop | undefined {
    return undefined
  }
}
