import type { Frame, Report } from '../../data/frame.ts'
import { mergeSchemas, PEER_COLUMN, type Schema } from '../../data/schema.ts'
import { HttpError } from '../../http/route.ts'
import type { Answers, Site as Description } from '../../peer/catalog.ts'
import { jsonlPrinter } from '../../printing/jsonl.ts'
import type { Site } from '../site.ts'
import { type News, Tail } from '../tail.ts'
import { formatEventId, type Place, type Standpoint, tagOf } from './event-id.ts'

/** An id has to fit in a request's headers. */
const SOURCES_MAX = 500
/** With more, ids would dwarf the rows, and only the last row of each frame has one. */
const SOURCES_FOR_ROW_IDS_MAX = 16
const TIME_COLUMN = '_time'

interface Followed {
  readonly peer: string
  readonly place: Place
  /** Until it has been read to its end. */
  tail?: Tail
}

/** All the sources of a stream, as the text of server-sent events. */
export class EventFeed {
  readonly #site: Site
  readonly #standpoint: Standpoint
  readonly #ready: () => void
  readonly #sources = new Map<string, Followed>()
  #schema: Schema = []
  #unreachable: readonly string[] = []
  #owed: string[] = []

  constructor(site: Site, standpoint: Standpoint, ready: () => void) {
    this.#site = site
    this.#standpoint = standpoint
    this.#ready = ready
  }

  /** Follows those that are new to it. */
  learn({ answers, unreachable }: Answers<Description>): void {
    const { since, places } = this.#standpoint
    const ageMsMax = this.#site.peer.services.mesh.clock.now() - since
    const found = answers.flatMap(({ peer: root, answer: { name, streams } }) =>
      streams.flatMap(({ sources }) =>
        sources.map(facts => ({ ...facts, root, name, tag: tagOf({ root, id: facts.id }) })),
      ),
    )
    if (found.length > SOURCES_MAX)
      throw new HttpError(400, `the stream has over ${SOURCES_MAX} sources: read a named query of it instead`)
    const schemas = answers.flatMap(({ answer }) => answer.streams.map(({ schema }) => schema))
    this.#schema = mergeSchemas([this.#schema, ...schemas])
    for (const { root, id, name, tag, head, ageMs, ended } of found.filter(({ tag }) => !this.#sources.has(tag))) {
      const place = places.get(tag) ?? { position: ageMs <= ageMsMax ? 0 : head, row: 0 }
      const tail =
        ended && place.position >= head ? undefined : new Tail(this.#site, { root, id }, place.position, this.#ready)
      places.set(tag, place)
      this.#sources.set(tag, { peer: name, place, tail })
    }
    for (const { name } of unreachable) if (!this.#unreachable.includes(name)) this.#owed.push(unreachableEvent(name))
    this.#unreachable = unreachable.map(({ name }) => name)
    if (unreachable.length === 0) this.#forgetAllBut(new Set(found.map(({ tag }) => tag)))
    // An id with no data moves the reader on, so that one which has had no row yet can resume too.
    this.#owed.push(`id: ${formatEventId(this.#standpoint)}\n\n`)
    this.#ready()
  }

  /** Events that are ready, from each source in turn. */
  *take(): Iterable<string> {
    for (let isBusy = true; isBusy; ) {
      isBusy = false
      yield* this.#owed.splice(0)
      for (const source of this.#sources.values()) {
        const news = source.tail?.take()
        if (news === undefined) continue
        isBusy = true
        // Made whole before it is given out, so that no other event's id falls among its rows.
        this.#owed.push(this.#eventsFor(news, source))
        yield* this.#owed.splice(0)
      }
    }
  }

  close(): void {
    for (const { tail } of this.#sources.values()) tail?.close()
  }

  #forgetAllBut(tags: ReadonlySet<string>): void {
    for (const tag of this.#standpoint.places.keys()) {
      if (tags.has(tag) || this.#sources.get(tag)?.tail !== undefined) continue
      const message = 'retention has dropped a whole source, with any rows of it that had not been read'
      if (!this.#sources.delete(tag)) this.#owed.push(warningEvent({ kind: 'lost', count: 1, message }))
      this.#standpoint.places.delete(tag)
    }
  }

  #eventsFor(news: News, source: Followed): string {
    const { place } = source
    if (news.type === 'ended') source.tail = undefined
    if (news.type === 'down') return unreachableEvent(source.peer)
    if (!('position' in news)) return ''
    const reports =
      news.type === 'lost' ? [{ kind: 'lost', count: 1, message: news.cause }] : (news.frame.reports ?? [])
    const rows = news.type === 'frame' ? this.#linesOf(news.frame) : []
    const hasRowIds = this.#sources.size <= SOURCES_FOR_ROW_IDS_MAX
    let text = reports.map(warningEvent).join('')
    if (news.position !== place.position) Object.assign(place, { position: news.position, row: 0 })
    while (place.row < rows.length - 1) {
      const json = rows[place.row++]
      text += hasRowIds ? this.#rowEvent(json) : `data: ${json}\n\n`
    }
    Object.assign(place, { position: news.position + 1, row: 0 })
    return rows.length === 0 ? text : text + this.#rowEvent(rows[rows.length - 1])
  }

  #rowEvent(json: string): string {
    return `id: ${formatEventId(this.#standpoint)}\ndata: ${json}\n\n`
  }

  #linesOf({ batch, missing = [], schema }: Frame): string[] {
    if (schema !== undefined) this.#schema = mergeSchemas([this.#schema, schema])
    if (batch.length === 0) return []
    const columns = new Map([[TIME_COLUMN, { type: 'TIMESTAMP' as const, values: batch.times }], ...batch.columns])
    const implicit: Schema = [
      { name: TIME_COLUMN, type: 'TIMESTAMP' },
      { name: PEER_COLUMN, type: 'VARCHAR' },
    ]
    const printer = jsonlPrinter(mergeSchemas([this.#schema, implicit]), true)
    return printer.rows({ ...batch, columns }, missing).split('\n', batch.length)
  }
}

function unreachableEvent(peer: string): string {
  return warningEvent({ kind: 'unreachable', count: 1, message: `a source at ${peer} cannot be reached for now` })
}

function warningEvent(warning: Omit<Report, 'kind'> & { kind: string }): string {
  return `event: warning\ndata: ${JSON.stringify(warning)}\n\n`
}
