import { Deferred } from '../../../overlay/timing.ts'
import type { Frame } from '../../data/frame.ts'
import { Pipeline } from '../../engine/index.ts'
import type { OperatorDetail } from '../../protocol/listings.ts'
import type { Services } from '../services.ts'
import { Lanes } from './lanes.ts'
import { Meter } from './meter.ts'
import { Output, OutputReader } from './output.ts'
import type { OperatorSpec } from './spec.ts'
import { StreamInput } from './stream-input.ts'

/** How many frames go in or out before other work gets a turn. */
const TURN_STEPS = 32

export type Activity = Omit<OperatorDetail, 'id' | 'kind' | 'peer' | 'inputs' | 'steps' | 'reason'>

/** One stage of a query, running: a subscriber to its inputs' trees, and the source of a tree of its own. */
export class Operator {
  readonly #pipeline: Pipeline
  readonly #lanes: Lanes
  readonly #output: Output
  readonly #streams: StreamInput[] = []
  readonly #turn: Deferred
  readonly #rowsOut: Meter
  #work?: Iterator<Frame>
  #stopped = false

  constructor(services: Services, spec: OperatorSpec, failed: (error: unknown) => void) {
    const { clock } = services.mesh
    this.#pipeline = new Pipeline(spec.stage)
    this.#turn = new Deferred(clock, () => {
      try {
        this.#takeTurn()
      } catch (error) {
        failed(error)
      }
    })
    this.#lanes = new Lanes(this.#pipeline, clock, spec.waitMs, () => this.#turn.request())
    this.#output = new Output(services, spec.id)
    this.#rowsOut = new Meter(clock)
    spec.inputs.forEach((input, i) => {
      if ('stream' in input) {
        this.#streams.push(new StreamInput(services, input, this.#lanes, i))
        return
      }
      const { id } = input.operator
      const subscribe = (ready: () => void): OutputReader => new OutputReader(services, input.operator, ready)
      this.#lanes.open({ input: i, id, site: services.name, label: `operator ${id}`, subscribe })
      this.#lanes.endWhenDrained(i)
    })
  }

  get activity(): Activity {
    const { rows, bytes } = this.#lanes
    return {
      rowsIn: rows.total,
      rowsOut: this.#rowsOut.total,
      rowsInPerSecond: rows.perSecond,
      rowsOutPerSecond: this.#rowsOut.perSecond,
      bytesInPerSecond: bytes.perSecond,
      state: this.#pipeline.stateSize,
    }
  }

  /** Its consumer has used its output up to here. */
  release(position: number): void {
    this.#output.release(position)
    this.#turn.request()
  }

  stop(): void {
    this.#stopped = true
    for (const stream of this.#streams) stream.close()
    this.#lanes.close()
    this.#output.close()
  }

  #takeTurn(): void {
    let steps = 0
    for (; steps < TURN_STEPS && !this.#stopped && !this.#output.full; steps++) {
      this.#work ??= this.#lanes.next()?.[Symbol.iterator]()
      if (this.#work === undefined) break
      const { done, value: frame } = this.#work.next()
      if (done) {
        this.#work = undefined
      } else {
        this.#rowsOut.add(frame.batch.length)
        this.#output.write(frame)
      }
    }
    this.#output.flush()
    if (steps === TURN_STEPS) this.#turn.request()
  }
}
