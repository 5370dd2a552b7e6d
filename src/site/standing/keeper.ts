import { setTimeout as sleep } from 'node:timers/promises'
import { retrying } from '../../connectors/retrying.ts'
import { Warnings } from '../../connectors/warnings.ts'
import { sourcesIn } from '../../peer/catalog.ts'
import type { QueryRequest } from '../../protocol/query.ts'
import { streamsOf } from '../../sql/index.ts'
import type { Site } from '../site.ts'
import { Tail } from '../tail.ts'
import { type Dossier, digestOf, type Run } from './dossier.ts'

const AFTER_FAILURE_MS = 60_000

/** Keeps one declared query running as a named, detached query of this peer. */
export class Keeper {
  readonly #site: Site
  readonly #dossier: Dossier
  readonly #request: QueryRequest
  readonly #fields: object

  constructor(site: Site, dossier: Dossier, request: QueryRequest) {
    this.#site = site
    this.#dossier = dossier
    this.#request = { ...request, detach: true }
    this.#fields = { query: request.name }
  }

  /** Ends the last run if the query has changed since. */
  async declare(at: number): Promise<void> {
    const dossier = this.#dossier
    const digest = digestOf(JSON.stringify(this.#request, canonical))
    if (digest === dossier.contents.declared.digest) return
    if (await cancelLastRun(this.#site, dossier))
      this.#site.logger.info(this.#fields, 'a changed standing query is replaced')
    dossier.update({ declared: { digest, at, run: dossier.nextSerial } })
  }

  /** Resolves when the query has reached its end, or has been cancelled by hand. */
  async keep(): Promise<void> {
    const { logger, stopping, peer } = this.#site
    const { lastRun, contents } = this.#dossier
    const earlier = lastRun !== undefined && lastRun.serial >= contents.declared.run ? lastRun : undefined
    let run = earlier && (earlier.hasEnd || peer.queries.find(earlier.query)) ? earlier : await this.#start()
    for (;;) {
      const hasFailed = await this.#watch(run)
      if (run.hasEnd) return
      if (!hasFailed)
        return logger.warn(this.#fields, 'a standing query was cancelled; it starts again when the peer does')
      logger.error(this.#fields, 'a standing query has failed; it starts again in a minute, on new rows')
      await sleep(AFTER_FAILURE_MS, undefined, { signal: stopping })
      run = await this.#start()
    }
  }

  async #start(): Promise<Run> {
    const { logger, stopping } = this.#site
    const started = await retrying(async () => this.#unrecorded() ?? (await this.#launch()), {
      signal: stopping,
      failed: cause => logger.warn({ ...this.#fields, cause }, 'a standing query cannot start yet, and keeps trying'),
    })
    const run = { ...started, serial: this.#dossier.nextSerial }
    this.#dossier.update({ runs: [...this.#dossier.contents.runs, run] })
    return run
  }

  /** A crash can come between the start of a query and the note of it. */
  #unrecorded(): Omit<Run, 'serial'> | undefined {
    const { name = '', sql, until } = this.#request
    const query = this.#site.peer.queries.find(name)
    const recovery = query?.roaming.deployment.recovery
    if (query?.name !== name || recovery?.ticket.request.sql !== sql || !recovery.ticket.request.detach)
      return undefined
    return { query: query.id, schema: [...recovery.plan.schema], hasEnd: until !== undefined || recovery.plan.needsEnd }
  }

  async #launch(): Promise<Omit<Run, 'serial'>> {
    const reader = this.#site.session.query({ ...this.#request, from: await this.#from() })
    const { id, schema, needsEnd } = await reader.started().finally(() => reader.close())
    return { query: id, schema, hasEnd: this.#request.until !== undefined || needsEnd }
  }

  async #from(): Promise<QueryRequest['from']> {
    const { from, sql, tables } = this.#request
    const { declared } = this.#dossier.contents
    // The history has gone out once.
    if (this.#dossier.nextSerial > declared.run) return 'now'
    if (from !== 'now') return from
    // Streams that began after it was declared are read whole, or it would miss the rows that let it start.
    const { catalog, mesh } = this.#site.peer.services
    const sites = await Promise.all(streamsOf(sql, tables).map(stream => catalog.sitesOf(stream)))
    const isNew = sites.flatMap(sourcesIn).every(({ ageMs }) => ageMs <= mesh.clock.now() - declared.at)
    return isNew && sites.every(({ unreachable }) => unreachable.length === 0) ? 'start' : 'now'
  }

  /** Logs what the results lack, until they end. Resolves to whether they were cut short. */
  async #watch({ query }: Run): Promise<boolean> {
    const { logger, peer } = this.#site
    const { changed, contents } = this.#dossier
    const source = peer.services.sources.find(contents.name, query)
    if (source === undefined) return true
    const warnings = new Warnings(message => logger.warn(this.#fields, message))
    const address = { root: peer.services.mesh.self, id: source.id }
    const tail = new Tail(this.#site, address, source.log.head - Number(source.log.ended), () => changed.notify())
    let isCutShort = false
    const hasEnded = (): boolean => {
      for (let news = tail.take(); news !== undefined; news = tail.take()) {
        if (news.type === 'ended') return true
        if (news.type !== 'frame') continue
        const { reports = [], state } = news.frame
        warnings.add(reports)
        isCutShort = state === 'ended' && reports.length > 0
      }
      return false
    }
    await changed.until(hasEnded).finally(() => {
      tail.close()
      warnings.finish()
    })
    return isCutShort
  }
}

/** Resolves, to whether it was running, once a crash could no longer bring it back. */
export async function cancelLastRun({ peer }: Site, { lastRun, contents }: Dossier): Promise<boolean> {
  const query = lastRun && peer.queries.find(lastRun.query)
  if (query === undefined) return false
  query.cancel()
  await peer.services.sources.find(contents.name, query.id)?.commit()
  return true
}

/** A later version may list a request's fields in another order, and that is no change. */
function canonical(_: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)))
}
