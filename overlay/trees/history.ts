import { messageOf } from '../errors.ts'
import type { Conversation, Listener } from '../mesh/conversation.ts'
import type { Mesh } from '../mesh/mesh.ts'
import { Deferred } from '../timing.ts'
import type { HistoryDown, HistoryUp } from './protocol.ts'
import type { Entry, Log, Sieve } from './source.ts'

/** How much of a log is read, and for how long it is sifted, before other work gets a turn. */
const TURN_BYTES = 512 << 10
const TURN_MS = 10

/** Serves one read of a log, touching the disk only as fast as the reader takes what it is sent. */
export class HistoryReader<Profile> implements Listener<HistoryUp> {
  readonly #mesh: Mesh
  readonly #link: Conversation<HistoryDown>
  readonly #sieve: Sieve<Profile>
  readonly #logOf: (id: string) => Log | undefined
  readonly #nextTurn: Deferred
  #request?: HistoryUp
  #profiles: readonly Profile[] = []
  #position = 0

  constructor(
    mesh: Mesh,
    link: Conversation<HistoryDown>,
    sieve: Sieve<Profile>,
    logOf: (id: string) => Log | undefined,
  ) {
    this.#mesh = mesh
    this.#link = link
    this.#sieve = sieve
    this.#logOf = logOf
    this.#nextTurn = new Deferred(mesh.clock, () => this.drained())
  }

  message(request: HistoryUp): void {
    this.#profiles = [this.#sieve.parse(request.profile)]
    this.#request = request
    const start = request.since === undefined ? undefined : this.#logOf(request.id)?.seek(request.since)
    this.#position = Math.max(request.from, start ?? 0)
    this.drained()
  }

  drained(): void {
    if (this.#request === undefined) return
    try {
      const log = this.#logOf(this.#request.id)
      if (log === undefined) this.#finish({ type: 'unknown' })
      else this.#takeTurn(log, Math.min(this.#request.to ?? log.head, log.head))
    } catch (error) {
      this.#mesh.logger.error({ source: this.#request?.id, cause: messageOf(error) }, 'cannot read a log')
      this.#link.drop()
    }
  }

  closed(): void {
    this.#request = undefined
  }

  #takeTurn(log: Log, end: number): void {
    const { clock } = this.#mesh
    const endMs = clock.elapsedMs() + TURN_MS
    let skipped: Entry | undefined
    for (let bytes = 0; this.#position < end && bytes < TURN_BYTES && !this.#link.congested; ) {
      const entry = log.read(this.#position)
      const next = Math.min(entry?.position ?? end, end)
      if (next > this.#position)
        this.#link.send({ type: 'lost', from: this.#position, to: next, cause: log.explainLoss(this.#position, next) })
      this.#position = next
      skipped = undefined
      if (entry === undefined || next === end) break
      this.#position++
      bytes += entry.payload.length
      skipped = this.#offer(entry)
      if (clock.elapsedMs() > endMs) break
    }
    if (skipped !== undefined) this.#link.send({ type: 'entry', ...skipped })
    if (this.#position >= end)
      this.#finish({ type: 'done', position: this.#position, ended: log.ended && end === log.head })
    else if (!this.#link.congested) this.#nextTurn.request()
  }

  /** Returns the entry instead of sending it if a later one may make it needless. */
  #offer(entry: Entry): Entry | undefined {
    // Sifting saves bytes on a network, and only costs time within a peer.
    const local = this.#link.remote === this.#mesh.self
    const { payload, skippable } = local
      ? { payload: entry.payload, skippable: false }
      : this.#sieve.sift(entry, this.#profiles)
    if (skippable) return { ...entry, payload }
    this.#link.send({ type: 'entry', ...entry, payload })
    return undefined
  }

  #finish(message: HistoryDown): void {
    this.#link.send(message)
    this.#link.drop()
  }
}
