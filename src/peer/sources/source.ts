import type { Root } from '../../../overlay/trees/trees.ts'
import { decodeFrame, encodeFrame, withPlan } from '../../data/codec/frames.ts'
import { type Frame, progressFrame, type Report } from '../../data/frame.ts'
import type { Note, SourceLog } from '../../log/source-log.ts'
import type { Shedder } from '../../overload/shedder.ts'

/** Whoever is appending to a source. */
export interface Feeder {
  /** Another has taken its place. */
  displaced(): void
}

/** A log on this peer's disk, with the tree that spreads it. */
export class Source {
  readonly id: string
  readonly log: SourceLog
  /** The run of the publisher that fed it last. */
  run?: string
  /** How long it has been without a feeder, counting only time that this peer was awake. */
  unfedMs = 0
  uncommittedBytes = 0
  readonly #root: Root
  readonly #shedder: Shedder
  #feeder?: Feeder
  #lastCommit: Promise<void> = Promise.resolve()
  #nextCommit?: Promise<void>

  constructor(id: string, log: SourceLog, root: Root, shedder: Shedder) {
    this.id = id
    this.log = log
    this.#root = root
    this.#shedder = shedder
    const last = log.head > 0 && !log.ended ? log.read(log.head - 1) : undefined
    shedder.open(id, log.head, last && decodeFrame(last.payload).plan)
    root.setDown(this.unfed)
  }

  /** It has not ended, yet nothing can arrive. To subscribers that is the same as an unreachable peer. */
  get unfed(): boolean {
    return this.#feeder === undefined && !this.log.state.ended
  }

  feedBy(feeder: Feeder): void {
    this.#feeder?.displaced()
    this.#feeder = feeder
    this.unfedMs = 0
    this.#root.setDown(false)
  }

  release(feeder: Feeder): void {
    if (this.#feeder !== feeder) return
    this.#feeder = undefined
    this.#root.setDown(this.unfed)
  }

  append(payload: Uint8Array, frame: Frame, note?: Note): void {
    const plan = this.#shedder.planFor(this.id, this.log.head + this.log.uncommitted, frame)
    this.log.append(plan ? withPlan(payload, plan) : payload, frame, note)
    this.uncommittedBytes += payload.length
  }

  /** Resolves when all appended so far is durable and published. Frames that come during one sync share the next. */
  commit(): Promise<void> {
    this.#nextCommit ??= this.#lastCommit.then(() => {
      this.#nextCommit = undefined
      this.uncommittedBytes = 0
      this.#lastCommit = this.log.commit(entry => this.#root.push(entry))
      return this.#lastCommit
    })
    return this.#nextCommit
  }

  /**
   * Its feeder was told that so many frames are stored. Subscribers may have had those that the disk has since lost, and
   * would skip new rows at their positions, so these are filled. The last says what happened.
   */
  makeUpTo(stored: number, peerName: string): void {
    const { serial, stream, watermark } = this.log.state
    const count = stored - serial - this.log.damagedAtEnd
    const message = `damage to the disk has taken ${count} stored batches of ${stream} at ${peerName}`
    for (let left = count - 1; left >= 0; left--) {
      const reports: Report[] | undefined = left === 0 ? [{ kind: 'lost', count, message }] : undefined
      const frame = { ...progressFrame(watermark), reports }
      this.append(encodeFrame(frame), frame, { serial: stored - 1 - left })
    }
  }

  /** Ends it on behalf of a feeder that will not. */
  async end(report?: Report): Promise<void> {
    if (!this.log.state.ended) {
      const frame = { ...progressFrame(this.log.state.watermark, 'ended'), reports: report && [report] }
      this.append(encodeFrame(frame), frame)
    }
    await this.commit()
  }

  remove(): void {
    this.#root.close()
    this.#shedder.close(this.id)
    this.log.remove()
  }
}
