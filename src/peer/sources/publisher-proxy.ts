import type { Conversation, Listener } from '../../../overlay/mesh/conversation.ts'
import { decodeCheckedFrame } from '../../data/codec/frames.ts'
import { XFlowError } from '../../data/errors.ts'
import { failureOf } from '../../protocol/failure.ts'
import {
  type Append,
  type Open,
  PUBLISH_WINDOW_BYTES,
  type PublishDown,
  type PublishUp,
} from '../../protocol/publish.ts'
import type { Feeder, Source } from './source.ts'
import type { Sources } from './sources.ts'

/** The peer's end of one publisher's connection: stores each frame once, and says so when it is on disk. */
export class PublisherProxy implements Listener<PublishUp>, Feeder {
  readonly #link: Conversation<PublishDown>
  readonly #sources: Sources
  readonly #peerName: string
  /** The publisher is in this peer's process. */
  readonly #isOwn: boolean
  #source?: Source
  #run?: string
  #nextSerial = 0
  #acknowledged = 0

  constructor(link: Conversation<PublishDown>, sources: Sources, peerName: string, isOwn: boolean) {
    this.#isOwn = isOwn
    this.#link = link
    this.#sources = sources
    this.#peerName = peerName
  }

  message(message: PublishUp): void {
    const work = message.type === 'open' ? this.#open(message) : this.#append(message)
    work.catch(error => {
      this.#fail(error)
      if (this.#source?.unfed) this.#sources.abandon(this.#source)
    })
  }

  closed(): void {
    this.#source?.release(this)
  }

  displaced(): void {
    if (this.#source?.run === this.#run) this.#link.drop()
    else this.#fail(takenOver())
  }

  async #open({ stream, key, run, progress }: Open): Promise<void> {
    if (this.#source !== undefined) throw new XFlowError('usage', 'a source was opened twice')
    let source = this.#sources.find(stream, key)
    if (progress !== undefined && (source?.run ?? run) !== run) throw takenOver()
    const finished = progress?.total !== undefined && source?.log.state.serial === progress.total
    if (source === undefined || (source.log.state.ended && !finished)) {
      source = this.#sources.create(stream, key, progress?.stored)
    }
    this.#run = run
    source.run = run
    source.feedBy(this)
    this.#source = source
    if (progress !== undefined && !finished) source.makeUpTo(progress.stored, this.#peerName)
    await Promise.all([source.commit(), this.#sources.announce()])

    const { serial, bookmark, schema, watermark } = source.log.state
    const resume = bookmark === undefined ? undefined : { bookmark, schema, watermark }
    // Frames that were acknowledged can be missing only through damage, which readers of the log are told of.
    this.#nextSerial = Math.max(serial, progress?.stored ?? 0)
    this.#link.send({ type: 'opened', peer: this.#peerName, stored: this.#nextSerial, resume })
  }

  async #append({ serial, payload, bookmark }: Append): Promise<void> {
    const source = this.#source
    if (source === undefined || source.log.state.ended || serial !== this.#nextSerial++) {
      throw new XFlowError('usage', 'a frame was sent out of turn')
    }
    source.append(payload, decodeCheckedFrame(payload), { serial, bookmark, ...(this.#isOwn && { isOwn: true }) })
    if (source.uncommittedBytes > PUBLISH_WINDOW_BYTES) this.#link.pause()
    await source.commit()
    this.#link.resume()

    // One acknowledgement covers all the frames of a commit.
    const stored = source.log.state.serial - source.log.uncommitted
    if (stored <= this.#acknowledged) return
    this.#acknowledged = stored
    this.#sources.discardIfSpent(source)
    this.#link.send({ type: 'stored', stored })
  }

  #fail(error: unknown): void {
    this.#link.send(failureOf(error))
    this.#link.drop()
  }
}

function takenOver(): XFlowError {
  return new XFlowError('input', 'another publisher has taken over this file: run one for each file and stream')
}
