import { Meter } from '../../../overlay/meter.ts'
import { type Clock, MESSAGE_OVERHEAD_BYTES } from '../../../overlay/ports.ts'
import type { Flow } from '../../placement/statistics.ts'

/** What a payload gains on its way: the message around it, and the transport's own. */
export const ENVELOPE_BYTES = 32 + MESSAGE_OVERHEAD_BYTES

export class FlowMeter {
  readonly frames: Meter
  readonly rows: Meter
  readonly bytes: Meter

  constructor(clock: Clock) {
    this.frames = new Meter(clock)
    this.rows = new Meter(clock)
    this.bytes = new Meter(clock)
  }

  get flow(): Flow {
    return { frames: this.frames.perSecond, rows: this.rows.perSecond, bytes: this.bytes.perSecond }
  }

  add(rows: number, payloadBytes: number): void {
    this.frames.add(1)
    this.rows.add(rows)
    this.bytes.add(payloadBytes + ENVELOPE_BYTES)
  }
}
