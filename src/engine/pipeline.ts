import { type Frame, progressFrame, type Report, type Stamp } from '../data/frame.ts'
import { overBudget } from './budget.ts'
import { Cursor, type CursorSnapshot, RESULT_LANE } from './cursor.ts'
import { Frontier, type FrontierSnapshot, type Progress } from './frontier.ts'
import { flow, operatorFor } from './operators/index.ts'
import type { FinalForm, Operator, SnapshotScope } from './operators/operator.ts'
import { Outlet, type OutletSnapshot } from './outlet.ts'
import type { Step } from './plan.ts'
import { hasState, isRevising, isStateful, type Stage } from './stages.ts'

export interface Budget {
  readonly bytes: number
  /** What the error calls the operator. */
  readonly name?: string
}

interface Snapshot {
  readonly frontier: FrontierSnapshot
  readonly cursors: readonly (CursorSnapshot | null)[]
  readonly operators: readonly unknown[]
  readonly outlet: OutletSnapshot
}

/**
 * One running stage. Each of its inputs has lanes, one for each source.
 *
 * It is synchronous and lazy: a call does its work as its frames are read, and they must all be read before the next.
 */
export class Pipeline {
  readonly #stage: Stage
  readonly #budget?: Budget
  readonly #isRevising: boolean
  readonly #branches: readonly (readonly Operator[])[]
  readonly #trunk: readonly Operator[]
  readonly #isStateful: boolean
  /** For the inputs that are other stages. */
  #cursors: readonly (Cursor | undefined)[]
  #frontier: Frontier
  readonly #outlet = new Outlet()

  constructor(stage: Stage, budget?: Budget) {
    this.#stage = stage
    this.#budget = budget
    this.#isRevising = isRevising(stage)
    this.#branches = stage.branches.map(steps => steps.map(operatorFor))
    this.#trunk = stage.trunk.map(operatorFor)
    this.#isStateful = isStateful(stage)
    this.#cursors = stage.inputs.map(input => ('stage' in input ? new Cursor() : undefined))
    this.#frontier = new Frontier(stage.inputs.length)
  }

  /** The groups it holds. */
  get stateSize(): number {
    return this.#trunk.reduce((size, operator) => size + operator.stateSize, 0)
  }

  get stateBytes(): number {
    return this.#trunk.reduce((bytes, { stateBytes = 0 }) => bytes + stateBytes, 0)
  }

  /** The groups that it has ever made, counting each pane's. */
  get groupsMade(): number {
    return this.#final?.groupsMade ?? 0
  }

  /** Makes a source known. It holds the watermark back, to the one given, until it speaks. */
  open(input: number, lane: string, watermark?: number): void {
    this.#frontier.open(input, lane, watermark)
  }

  /** The position of the last frame taken from a lane, or -Infinity. */
  positionOf(input: number, lane: string): number {
    return this.#frontier.positionOf(input, lane)
  }

  /** A source's frame is ignored if its position has been passed. A stage's frame goes by its stamp instead. */
  push(input: number, lane: string, position: number, frame: Frame): Iterable<Frame> {
    return this.#push([...this.#branches[input], ...this.#trunk], input, lane, position, frame)
  }

  /** Takes a frame that a `Combiner` has prepared. Under an aggregate, `merge` its flush first. */
  pushPrepared(input: number, lane: string, position: number, frame: Frame): Iterable<Frame> {
    const stateful = this.#stage.trunk.findIndex(hasState)
    return this.#push(stateful < 0 ? [] : this.#trunk.slice(stateful), input, lane, position, frame)
  }

  /** Takes a frame of a partial aggregate's flush. The reports are for the caller to pass on with the next frame. */
  merge(state: Frame): readonly Report[] {
    return this.#final?.merge(state) ?? []
  }

  /** Stops waiting for a lane until its next frame. Results meanwhile say that they lack the peer. */
  *giveUp(input: number, lane: string, peer: string, reports?: readonly Report[]): Iterable<Frame> {
    this.#frontier.giveUp(input, lane, peer)
    yield* this.#run(this.#trunk, { ...progressFrame(-Infinity), reports })
  }

  /** Promises that the input gets no more lanes, so that it ends when those it has do. */
  *seal(input: number): Iterable<Frame> {
    this.#frontier.seal(input)
    yield* this.#run(this.#trunk, progressFrame(-Infinity))
  }

  /** What it has to say once it is restored, whether or not more input comes. */
  *resume(): Iterable<Frame> {
    if (this.#isRevising) yield* this.#run(this.#trunk, progressFrame(-Infinity))
  }

  /** Where a consumer of all its output so far would stand. */
  get emitted(): CursorSnapshot {
    return this.#outlet.snapshot()
  }

  /** Where it stands in the output of each input that is another stage. */
  get consumed(): (CursorSnapshot | null)[] {
    return this.#cursors.map(cursor => cursor?.snapshot() ?? null)
  }

  snapshot(scope: SnapshotScope = 'whole'): unknown {
    return {
      frontier: this.#frontier.snapshot(),
      cursors: this.consumed,
      operators: this.#operators().map(operator => operator.snapshot(scope)),
      outlet: this.#outlet.snapshot(),
    } satisfies Snapshot
  }

  /** For a new pipeline. Takes snapshots of the same stage as an operator does: changes, latest first, then a whole. */
  restore(chain: readonly unknown[]): void {
    const snapshots = chain as readonly Snapshot[]
    const [{ frontier, cursors, outlet }] = snapshots
    this.#frontier = Frontier.restore(frontier)
    this.#cursors = cursors.map(cursor => (cursor ? Cursor.at(cursor) : undefined))
    for (const [i, operator] of this.#operators().entries())
      operator.restore(snapshots.map(({ operators }) => operators[i]))
    this.#outlet.restore(outlet)
  }

  get #final(): FinalForm | undefined {
    return this.#trunk.find(operator => operator.final !== undefined)?.final
  }

  *#push(operators: readonly Operator[], input: number, lane: string, position: number, frame: Frame): Iterable<Frame> {
    const cursor = this.#cursors[input]
    const fresh = cursor ? cursor.admit(frame) : position > this.positionOf(input, lane) ? frame : undefined
    if (fresh === undefined) return
    this.#frontier.advance(input, lane, position, fresh)
    if (cursor && fresh.state === 'ended') this.#frontier.seal(input)
    const cause = cursor
      ? fresh.stamp && causeFrom(input, fresh.stamp)
      : { lane: stampLane(input, lane), position, part: 0 }
    yield* this.#run(operators, fresh, cause, cursor && input)
  }

  #operators(): Operator[] {
    return [...this.#branches.flat(), ...this.#trunk]
  }

  /** `stageInput` is the input that the frame came from, if that is another stage. */
  *#run(operators: readonly Operator[], frame: Frame, cause?: Stamp, stageInput?: number): Iterable<Frame> {
    if (this.#outlet.hasEnded) return
    const progress = this.#frontier.progress()
    const frames = flow(operators, withinStage(frame, progress, cause))
    const resultLane = this.#isStateful
      ? RESULT_LANE
      : stageInput === undefined
        ? undefined
        : `${RESULT_LANE}${stageInput}`
    // A revising step marks its own results, and its reader tells repeats by their contents.
    const origin = this.#isRevising ? { givenUp: [] } : { cause, resultLane, givenUp: progress.givenUp }
    yield* this.#outlet.emit(frames, origin)
    this.#checkBudget()
  }

  #checkBudget(): void {
    const { bytes = Infinity, name } = this.#budget ?? {}
    if (this.stateBytes > bytes) throw overBudget(this.#stage.trunk.find(hasState) as Step, bytes, name)
  }
}

/** Field by field, since adding fields after a spread is slow on Node 20. */
function withinStage(frame: Frame, { watermark, state, missing, givenUp }: Progress, stamp?: Stamp): Frame {
  const { batch, floor, reports, schema, satisfies, plan, thinned, watermark: ownWatermark } = frame
  return {
    batch,
    floor,
    watermark,
    state,
    reports,
    missing,
    schema,
    satisfies,
    stamp,
    plan,
    thinned,
    givenUp,
    ownWatermark,
  }
}

/** What stamps call a lane. */
export function stampLane(input: number, lane: string): string {
  return `${input}/${lane}`
}

function causeFrom(input: number, stamp: Stamp): Stamp {
  return { ...stamp, lane: stampLane(input, stamp.lane) }
}
