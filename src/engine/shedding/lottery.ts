import type { Batch } from '../../data/batch.ts'
import { type Drop, LOTS } from '../../data/drops.ts'
import { floorTo } from '../functions/calendar.ts'
import type { ShedRule } from '../plan.ts'
import { flaggedRows } from '../values.ts'
import { classesOf, GOLDEN_STEP, keepsOf, lotsOf, winners } from './fate.ts'

const SPANS_MAX = 64
/** The decisions on older blocks are forgotten. */
const BLOCKS_MAX = 1024
/** Giving a block up wastes the work done on it, so the share must first fall this far below its lot. */
const ABANDON_FACTOR = 1.5

type Terms = Pick<Drop, 'keeps' | 'spans'>

/** At a source's peer: turns the shares that a query is to keep into the drops of one frame after another. */
export class Lottery {
  readonly #rule: ShedRule
  /** Whether each block that has had rows is being kept. */
  readonly #blocks = new Map<number, boolean>()
  readonly #classes = new WeakMap<Batch, Uint8Array>()

  constructor(rule: ShedRule) {
    this.#rule = rule
  }

  /** How many rows each class has. */
  census(batch: Batch): number[] {
    if (this.#rule.classes.length === 0) return [batch.length]
    const counts = new Array<number>(this.#rule.classes.length + 1).fill(0)
    const classes = this.#classesOf(batch)
    for (let row = 0; row < classes.length; row++) counts[classes[row]]++
    return counts
  }

  /**
   * It must be given every frame, with a share for each class, or of the blocks if whole windows are dropped. Nothing
   * if the frame stays whole. A drop that happens to take no row must still be logged, since it gives rows weight.
   */
  draw(batch: Batch, seed: number, shares: readonly number[]): Drop | undefined {
    const { query, blockMs } = this.#rule
    const terms = blockMs === undefined ? this.#byRow(batch, shares) : this.#byBlock(batch, blockMs, shares[0])
    if (terms === undefined || terms.spans.length === 0) return undefined
    const drop = { query, ...terms }
    const kept = winners(lotsOf(batch, { seed, drops: [] }), keepsOf(drop, batch, this.#classesOf(batch)))
    return { ...drop, count: batch.length - flaggedRows(kept).length }
  }

  #byRow(batch: Batch, shares: readonly number[]): Terms | undefined {
    if (shares.every(share => share >= 1)) return undefined
    const { paneMs } = this.#rule
    const keepOf = (share = 1): number => Math.min(LOTS, Math.max(1, Math.round(share * LOTS)))
    // A class with no rows here must not widen any bound.
    const keeps = this.census(batch).map((rows, index) => (rows > 0 ? keepOf(shares[index]) : LOTS))
    if (keeps.every(keep => keep === LOTS)) return undefined
    return { keeps, spans: paneMs === null ? [[-Infinity, Infinity]] : runsOf(panesOf(batch, paneMs), paneMs) }
  }

  #byBlock(batch: Batch, blockMs: number, share: number): Terms {
    const paneMs = this.#rule.paneMs ?? blockMs
    const dropped = panesOf(batch, paneMs).filter(pane => !this.#keeps(Math.floor(pane / blockMs), share))
    return { keeps: [0], spans: runsOf(dropped, paneMs) }
  }

  /** A block's lot goes by its index alone, so sources that keep like shares keep the same blocks. */
  #keeps(block: number, share: number): boolean {
    const lot = (Math.imul(block, GOLDEN_STEP) >>> 0) / 2 ** 32
    const wasKept = this.#blocks.get(block)
    const isKept = wasKept === undefined ? lot < share : wasKept && lot <= ABANDON_FACTOR * share
    this.#blocks.set(block, isKept)
    if (this.#blocks.size > BLOCKS_MAX) this.#blocks.delete(this.#blocks.keys().next().value as number)
    return isKept
  }

  #classesOf(batch: Batch): Uint8Array {
    const classes = this.#classes.get(batch) ?? classesOf(this.#rule, batch)
    this.#classes.set(batch, classes)
    return classes
  }
}

/** In order. Those of late rows are left out: whether their windows have closed depends on the other sources. */
function panesOf({ length, times, late }: Batch, paneMs: number): number[] {
  const panes = new Set<number>()
  for (let row = 0, pane = Number.NaN; row < length; row++) {
    if (late?.[row] || (times[row] >= pane && times[row] < pane + paneMs)) continue
    pane = floorTo(times[row], paneMs)
    panes.add(pane)
  }
  return [...panes].sort((a, b) => a - b)
}

/** Where there are too many runs, only the widest gaps between them stay. */
function runsOf(panes: readonly number[], paneMs: number): [number, number][] {
  if (panes.length === 0) return []
  const gapBefore = (place: number): number => panes[place] - panes[place - 1] - paneMs
  const breaks = [...panes.keys()].filter(place => gapBefore(place) > 0)
  const widest = breaks.sort((a, b) => gapBefore(b) - gapBefore(a)).slice(0, SPANS_MAX - 1)
  const firsts = [0, ...widest.sort((a, b) => a - b)]
  return firsts.map((first, run) => [panes[first], panes[(firsts[run + 1] ?? panes.length) - 1] + paneMs])
}
