import { setTimeout as sleep } from 'node:timers/promises'
import { type Delivering, deliver } from '../../connectors/outputs/deliver.ts'
import type { Output, Piece, Target } from '../../connectors/outputs/output.ts'
import { retrying } from '../../connectors/retrying.ts'
import type { Site } from '../site.ts'
import { type News, Tail } from '../tail.ts'
import { type Dossier, digestOf, type Place, type Run } from './dossier.ts'

const PARCEL_BYTES_MAX = 1 << 20
/** Each parcel costs a sync of the disk, so rows that come soon after one are gathered for this long. */
const GATHER_MS = 100
/** A place that has only passed frames with no rows is stored this often, so that retention does not overtake it. */
const IDLE_SAVE_MS = 30_000

/** Takes a standing query's results to one output, from a place of its own that outlives the process. */
export class Courier {
  readonly #site: Site
  readonly #dossier: Dossier
  readonly #target: Target
  readonly #key: string
  readonly #fields: object
  readonly #delivering: Delivering
  #savedAtMs = performance.now()

  constructor(site: Site, dossier: Dossier, target: Target) {
    const { logger, stopping } = site
    const fields = { query: dossier.contents.name, output: target.label }
    this.#site = site
    this.#dossier = dossier
    this.#target = target
    this.#key = digestOf(target.identity)
    this.#fields = fields
    this.#delivering = {
      signal: stopping,
      failed: cause => logger.warn({ ...fields, cause }, 'an output fails; its rows wait, and it is tried again'),
      recovered: () => logger.info(fields, 'an output works again'),
      refused: (rows, cause) => logger.error({ ...fields, rows, cause }, 'an output refused rows, which are skipped'),
    }
  }

  /** Rejects when the peer stops. */
  async run(): Promise<void> {
    const dossier = this.#dossier
    const output = await this.#target.load(this.#site.stopping)
    try {
      await retrying(async () => output.open?.(), this.#delivering)
      for (;;) {
        const place = dossier.contents.places[this.#key]
        await dossier.changed.until(() => dossier.nextSerial > place.run)
        await this.#carry(dossier.contents.runs.find(({ serial }) => serial === place.run) as Run, place, output)
        this.#save({ run: place.run + 1, position: 0 })
      }
    } finally {
      await output.close?.()
    }
  }

  /** Resolves when all the results of the run have been delivered. */
  async #carry({ serial: run, query, schema }: Run, from: Place, output: Output): Promise<void> {
    const { peer, stopping } = this.#site
    const { mesh, sources } = peer.services
    const source = sources.find(this.#dossier.contents.name, query)
    if (source === undefined) return this.#tellLoss('retention has dropped all the results of an earlier query')
    const tail = new Tail(this.#site, { root: mesh.self, id: source.id }, from.position, () =>
      this.#dossier.changed.notify(),
    )
    let { position, sending } = from
    try {
      for (let isOver = false; !isOver; sending = undefined) {
        const { pieces, until, ...batch } = await this.#gather(tail, source.id, position, sending?.until)
        if (pieces.length > 0) {
          if (sending === undefined) {
            const mark = await retrying(async () => output.mark?.(), this.#delivering)
            this.#save({ run, position, sending: { until, mark } })
          }
          await deliver(output, { schema, pieces, since: sending?.mark }, this.#delivering)
        }
        position = until
        isOver = batch.isOver
        if (pieces.length > 0 || performance.now() - this.#savedAtMs > IDLE_SAVE_MS) this.#save({ run, position })
        if (pieces.length > 0 && position >= source.log.head) await sleep(GATHER_MS, undefined, { signal: stopping })
      }
    } finally {
      tail.close()
    }
  }

  /** Waits for one frame and takes those that are ready with it or, given an end, takes just those before that. */
  async #gather(tail: Tail, source: string, from: number, end?: number) {
    const pieces: Piece[] = []
    let [until, bytes] = [from, 0]
    while (end === undefined ? bytes < PARCEL_BYTES_MAX : until < end) {
      const news = until > from && end === undefined ? tail.take() : await this.#next(tail)
      if (news === undefined) break
      if (news.type === 'ended') return { pieces, until, isOver: true }
      if (news.type === 'lost') this.#tellLoss(news.cause)
      if ('position' in news) until = news.position + 1
      if (news.type !== 'frame' || news.frame.batch.length === 0) continue
      const { batch, missing = [] } = news.frame
      pieces.push({ batch, missing, placeOf: row => `${source} ${news.position} ${row}` })
      bytes += news.bytes
    }
    return { pieces, until, isOver: false }
  }

  async #next(tail: Tail): Promise<News | undefined> {
    let news: News | undefined
    await this.#dossier.changed.until(() => {
      news = tail.take()
      return news !== undefined
    })
    return news
  }

  #save(place: Place): void {
    this.#dossier.update({ places: { ...this.#dossier.contents.places, [this.#key]: place } })
    this.#savedAtMs = performance.now()
  }

  #tellLoss(cause: string): void {
    this.#site.logger.error({ ...this.#fields, cause }, 'results were lost before an output could take them')
  }
}
