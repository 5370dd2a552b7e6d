// The queries that a peer's configuration declares, and their outputs. See docs/outputs.md.

import { isUrl } from '../../connectors/index.ts'
import { parseTarget, parseTargets } from '../../connectors/outputs/index.ts'
import type { Target } from '../../connectors/outputs/output.ts'
import { XFlowError } from '../../data/errors.ts'
import { checkName } from '../../protocol/names.ts'
import type { QueryRequest } from '../../protocol/query.ts'
import type { Site } from '../site.ts'
import { Courier } from './courier.ts'
import { Dossier, digestOf, type Place } from './dossier.ts'
import { cancelLastRun, Keeper } from './keeper.ts'

export interface StandingQuery {
  /** It must have a name. */
  readonly request: QueryRequest
  readonly to: readonly string[]
}

/** Throws if the text names no output. It connects to nothing. Gives the text, with a path resolved from `folder`. */
export function checkTarget(text: string, folder = '.'): string {
  const { identity } = parseTarget(text, folder)
  return isUrl(text) ? text : identity
}

/**
 * Makes these the peer's standing queries, and cancels any others. Call it once, before the peer's own sources start.
 * It resolves without waiting for a query to start or an output to answer, and they go on until the peer stops.
 */
export async function runStandingQueries(site: Site, queries: readonly StandingQuery[]): Promise<void> {
  const { peer, logger, stopping } = site
  const declaredAt = peer.services.mesh.clock.now()
  const wanted = checked(queries)
  await peer.queries.ready
  const dossiers = Dossier.all(site)
  for (const dossier of dossiers.filter(({ contents }) => !wanted.some(({ name }) => name === contents.name))) {
    await cancelLastRun(site, dossier)
    dossier.remove()
    logger.info({ query: dossier.contents.name }, 'a standing query is no longer declared, and ends with its outputs')
  }
  for (const { name, request, targets } of wanted) {
    const dossier = dossiers.find(({ contents }) => contents.name === name) ?? Dossier.blank(site, name)
    const keeper = new Keeper(site, dossier, request)
    dossier.update({ places: placesFor(site, dossier, targets) })
    await keeper.declare(declaredAt)
    for (const work of [keeper.keep(), ...targets.map(target => new Courier(site, dossier, target).run())])
      work.catch(error => stopping.aborted || logger.error({ query: name, err: error }, 'a standing query has stopped'))
  }
}

function checked(queries: readonly StandingQuery[]) {
  const names = new Set<string>()
  return queries.map(({ request, to }) => {
    const { name = '' } = request
    checkName('stream', name)
    if (names.has(name.toLowerCase())) throw new XFlowError('usage', `two queries are called ${name}: rename one`)
    names.add(name.toLowerCase())
    return { name, request, targets: parseTargets(to) }
  })
}

/** A new output takes over from those that have left, as when a URL is corrected. Otherwise it gets new results only. */
function placesFor({ peer }: Site, dossier: Dossier, targets: readonly Target[]): Record<string, Place> {
  const { lastRun, nextSerial, contents } = dossier
  const keys = targets.map(({ identity }) => digestOf(identity))
  const log = lastRun && peer.services.sources.find(contents.name, lastRun.query)?.log
  const present =
    lastRun && log && !log.ended ? { run: lastRun.serial, position: log.head } : { run: nextSerial, position: 0 }
  const left = Object.entries(contents.places).flatMap(([key, place]) => (keys.includes(key) ? [] : [place]))
  const [{ run, position }] = [...left, present].sort(
    (one, other) => one.run - other.run || one.position - other.position,
  )
  return Object.fromEntries(keys.map(key => [key, contents.places[key] ?? { run, position }]))
}
