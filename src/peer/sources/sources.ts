import { TOPICS_MAX } from '../../../overlay/card.ts'
import { messageOf } from '../../../overlay/errors.ts'
import type { Timer } from '../../../overlay/ports.ts'
import { every } from '../../../overlay/timing.ts'
import type { Trees } from '../../../overlay/trees/trees.ts'
import { XFlowError } from '../../data/errors.ts'
import { randomId } from '../../data/ids.ts'
import type { LogOptions, Retention } from '../../log/durable-log.ts'
import { RuinedLog, SourceLog, type SourceState } from '../../log/source-log.ts'
import type { Shedder } from '../../overload/shedder.ts'
import { checkName, isSystemStream } from '../../protocol/names.ts'
import type { PeerPorts } from '../ports.ts'
import { Source } from './source.ts'

const FOLDER = 'sources'
/** One of a card's topics is that of every peer. */
export const STREAMS_MAX = TOPICS_MAX - 1
const UPKEEP_MS_MAX = 10_000
/** A publisher that was killed cannot be told from one that is cut off, so its source waits this long for it. */
const UNFED_MS_MAX = 10 * 60_000
/** The daemon takes its own sources up as it starts. One that it does not has left its configuration. */
const OWN_UNFED_MS_MAX = 20_000

export interface SourcesOptions {
  readonly peerName: string
  readonly retention: Retention
  /** Called when a source has been added or removed. Resolves once other peers can know. */
  changed(): Promise<void>
}

/** The sources that this peer hosts. */
export class Sources {
  readonly #ports: PeerPorts
  readonly #trees: Pick<Trees<unknown>, 'host'>
  readonly #shedder: Shedder
  readonly #options: SourcesOptions
  readonly #sources = new Set<Source>()
  /** By stream in lower case: when it last had a source with rows discarded, and the greatest time among them all. */
  readonly #discarded = new Map<string, { at: number; through: number }>()
  readonly #upkeep: Timer

  constructor(ports: PeerPorts, trees: Pick<Trees<unknown>, 'host'>, shedder: Shedder, options: SourcesOptions) {
    this.#ports = ports
    this.#trees = trees
    this.#shedder = shedder
    this.#options = options
    for (const id of ports.disk.list(FOLDER)) {
      try {
        const log = SourceLog.open(this.#placeOf(id))
        if (log !== undefined) this.#host(id, log)
      } catch (error) {
        if (!(error instanceof RuinedLog)) throw error
        ports.logger.error({ cause: error.message }, 'a source cannot be served')
      }
    }
    const periodMs = Math.max(100, Math.min(UPKEEP_MS_MAX, options.retention.ageMs / 8))
    this.#upkeep = every(ports.clock, periodMs, () => {
      for (const source of this.#sources) this.#tend(source, periodMs)
    })
  }

  get all(): Source[] {
    return [...this.#sources]
  }

  get streams(): string[] {
    return [...new Set(this.all.map(source => source.log.state.stream))]
  }

  /** The newest source of this stream with this key. */
  find(stream: string, key: string): Source | undefined {
    const states = this.all.filter(({ log }) => log.state.stream === stream && log.state.key === key)
    return states.sort((one, other) => other.log.state.generation - one.log.state.generation).at(0)
  }

  /** The new source carries on from the last with its key, if there is one. Call `announce` next. */
  create(stream: string, key: string, serial = 0): Source {
    checkName('stream', stream)
    const others = this.streams.filter(each => each !== stream && !isSystemStream(each))
    if (others.length >= STREAMS_MAX && !isSystemStream(stream)) {
      throw new XFlowError('usage', `a peer hosts at most ${STREAMS_MAX} streams: publish to one that exists`)
    }
    const fresh: Omit<SourceState, 'rows' | 'ended'> = {
      stream,
      key,
      generation: 0,
      serial,
      schema: [],
      watermark: -Infinity,
    }
    const before = this.find(stream, key)?.log.state
    const state = before ? { ...before, generation: before.generation + 1 } : fresh
    // Ids sort by age, so that sources are listed in the same order after a restart.
    const id = `${Math.floor(this.#ports.clock.now()).toString(36)}-${randomId(this.#ports.random, 8)}`
    return this.#host(
      id,
      SourceLog.create(this.#placeOf(id), { ...state, rows: 0, late: undefined, rejected: undefined, ended: false }),
    )
  }

  announce(): Promise<void> {
    return this.#options.changed()
  }

  /** Ends a source whose publisher has failed, and tells its subscribers that rows may be missing. */
  abandon(source: Source): void {
    source.unfedMs = UNFED_MS_MAX
    this.#tend(source, 0)
  }

  /** Removes a source if it has ended with nothing left to read, and nobody needs its bookmark. */
  discardIfSpent(source: Source): void {
    const { state, first, head, ended } = source.log
    const keepsBookmark = state.bookmark !== undefined && this.find(state.stream, state.key) === source
    if (!ended || keepsBookmark || (state.rows > 0 && first < head) || !this.#sources.delete(source)) return
    if (state.rows > 0) this.#noteDiscarded(state.stream.toLowerCase(), source.log.droppedThrough)
    source.remove()
    void this.announce()
  }

  /** The greatest event time in the stream's discarded sources, if any has gone since this moment and this start. */
  discardedThrough(stream: string, since: number): number | undefined {
    const discarded = this.#discarded.get(stream.toLowerCase())
    return discarded !== undefined && discarded.at >= since ? discarded.through : undefined
  }

  close(): void {
    this.#upkeep.cancel()
  }

  #noteDiscarded(stream: string, through: number): void {
    const before = this.#discarded.get(stream)?.through ?? through
    this.#discarded.delete(stream)
    this.#discarded.set(stream, { at: this.#ports.clock.now(), through: Math.max(before, through) })
    if (this.#discarded.size > TOPICS_MAX) this.#discarded.delete([...this.#discarded.keys()][0])
  }

  #host(id: string, log: SourceLog): Source {
    const source = new Source(id, log, this.#trees.host(id, log), this.#shedder)
    this.#sources.add(source)
    return source
  }

  #placeOf(id: string): Omit<LogOptions, 'state'> {
    const { disk, clock } = this.#ports
    return { disk, clock, folder: `${FOLDER}/${id}`, retention: this.#options.retention }
  }

  #tend(source: Source, elapsedMs: number): void {
    const complain = (error: unknown): void =>
      this.#ports.logger.warn({ source: source.id, cause: messageOf(error) }, 'cannot maintain a log')
    try {
      source.log.retain()
      this.discardIfSpent(source)
    } catch (error) {
      complain(error)
    }
    if (!source.unfed) return
    source.unfedMs += elapsedMs
    if (source.unfedMs < (source.log.state.isOwn ? OWN_UNFED_MS_MAX : UNFED_MS_MAX)) return
    const message = `a source of ${source.log.state.stream} at ${this.#options.peerName} stopped before the end of its input`
    source.end(source.unfedMs < UNFED_MS_MAX ? undefined : { kind: 'lost', count: 1, message }).catch(complain)
  }
}
