// A stream as server-sent events. See docs/outputs.md.
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Condition } from '../../../overlay/condition.ts'
import { type Exchange, HttpError, type Route } from '../../http/route.ts'
import { topicOf } from '../../peer/catalog.ts'
import { checkName } from '../../protocol/names.ts'
import type { Site } from '../site.ts'
import { EventFeed } from './event-feed.ts'
import { parseEventId, type Standpoint } from './event-id.ts'

const READERS_MAX = 64
/** Proxies close a connection that is quiet for long. */
const KEEP_ALIVE_MS = 15_000
/** Notices tell of new sources at once. This is for one that was missed. */
const SURVEY_MS = 60_000

export function eventsRoute(site: Site): Route {
  let readers = 0
  return {
    method: 'GET',
    path: '/streams/:stream/events',
    async handle(exchange) {
      if (readers >= READERS_MAX)
        throw new HttpError(503, `this peer has ${READERS_MAX} readers of events: use another`)
      readers++
      await serve(site, exchange).finally(() => readers--)
    },
  }
}

async function serve(site: Site, exchange: Exchange): Promise<void> {
  const { response, params, closed } = exchange
  const { catalog, membership } = site.peer.services
  const { stream } = params
  checkName('stream', stream)
  const changed = new Condition()
  const due = { events: false, survey: false }
  const request = (what: keyof typeof due): void => {
    due[what] = true
    changed.notify()
  }
  const feed = new EventFeed(site, standpointOf(exchange), () => request('events'))
  const unwatch = membership.watch(card => card.topics.includes(topicOf(stream)) && request('survey'))
  const timers = [setInterval(request, SURVEY_MS, 'survey')]
  closed.addEventListener('abort', () => changed.notify())
  try {
    const sites = await catalog.sitesOf(stream)
    if (sites.unreachable.length === 0 && sites.answers.every(({ answer }) => answer.streams.length === 0))
      throw new HttpError(404, `there is no stream ${stream}: 'xflow streams' lists them`)
    feed.learn(sites)
    response.writeHead(200, { 'content-type': 'text/event-stream; charset=utf-8', 'x-accel-buffering': 'no' })
    timers.push(setInterval(() => response.writableNeedDrain || response.write(':\n\n'), KEEP_ALIVE_MS))
    let surveying: Promise<unknown> | undefined
    while (!closed.aborted) {
      if (due.survey && surveying === undefined) {
        due.survey = false
        // A site that does not answer must not hold up the rows of the others.
        surveying = catalog
          .sitesOf(stream)
          .then(found => closed.aborted || feed.learn(found))
          .catch(() => response.destroy())
          .finally(() => {
            surveying = undefined
            changed.notify()
          })
      }
      due.events = false
      await write(feed.take(), exchange)
      await changed.until(() => closed.aborted || due.events || (due.survey && surveying === undefined))
    }
  } finally {
    unwatch()
    for (const timer of timers) clearInterval(timer)
    feed.close()
  }
}

async function write(texts: Iterable<string>, { response, closed }: Exchange): Promise<void> {
  for (const text of texts) {
    if (text === '') continue
    if (!response.write(text)) await once(response, 'drain', { signal: closed }).catch(() => {})
    await nextTurn()
    if (closed.aborted) return
  }
}

function standpointOf({ request, url }: Exchange): Standpoint {
  const id = request.headers['last-event-id']
  const from = url.searchParams.get('from') ?? 'now'
  if (from !== 'now' && from !== 'start') throw new HttpError(400, 'from takes now or start')
  return id ? parseEventId(String(id)) : { since: from === 'now' ? Date.now() : 0, places: new Map() }
}
