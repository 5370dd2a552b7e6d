import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { requestOf } from '../../src/client/query-options.ts'
import type { Session } from '../../src/client/session.ts'
import { parseDuration } from '../../src/data/durations.ts'
import { LIST_PEERS, LIST_STREAMS } from '../../src/protocol/listings.ts'
import type { Arguments } from '../arguments.ts'
import { consoleLink } from '../commands/console.ts'
import { interruption, whenAborted } from '../interrupt.ts'
import { outputFormat, tell } from '../options.ts'
import { type OutputFormat, printResults } from '../output/index.ts'
import { amount, bytes } from '../quantities.ts'
import { Site } from './site.ts'

const SITES = ['paris', 'tokyo', 'lima', 'oslo']
const INCIDENT_MS = 6000
const TRAFFIC_PERIOD_MS = 10_000

const QUERY = `WITH events AS (
  SELECT time, _peer AS site, status, NULL AS cpu, NULL AS memory FROM access WHERE status >= 500
  UNION ALL
  SELECT ts, _peer, NULL, cpu, memory FROM machine)
SELECT window_start, site, count(status) AS errors, round(avg(cpu), 1) AS cpu, max(memory) AS memory
FROM TUMBLE(events, time, INTERVAL '2 seconds') GROUP BY window_start, site`

const SECOND_QUERY = `SELECT window_start, status, count(*) AS hits, round(avg(bytes)) AS size
  FROM TUMBLE(access, INTERVAL '5 seconds') WHERE path LIKE '/api/%' GROUP BY window_start, status`

export async function demo({ options }: Arguments<'demo'>): Promise<void> {
  const format = outputFormat(options)
  const durationMs = parseDuration('--duration', options.duration ?? '5m')
  const interrupted = whenAborted(interruption())
  const folder = mkdtempSync(join(tmpdir(), 'xflow-demo-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))

  tell(`Starting ${SITES.length} peers on loopback: ${SITES.join(', ')}.`)
  const sites: Site[] = []
  for (const name of SITES) sites.push(await Site.start(folder, name, sites[0]?.peer.invite))
  // Every other spell, one site's server has trouble.
  const troubled = (): number => (Math.floor(Date.now() / INCIDENT_MS) / 2) % SITES.length
  const publishing = Promise.all(sites.map((site, i) => site.publish(() => troubled() === i)))
  const watching = watch(sites, format, consoleLink(join(folder, SITES[0])))
  const traffic = setInterval(() => void tellTraffic(sites), TRAFFIC_PERIOD_MS)

  await Promise.race([sleep(Math.min(durationMs, 2 ** 31 - 1)), interrupted, publishing, watching])
  clearInterval(traffic)
  // Once the sources have ended, the query gives its last windows and ends too.
  for (const site of sites) site.stopPublishing()
  await Promise.all([publishing, watching])
  await tellTraffic(sites)
  await Promise.all(sites.map(site => site.connection.close()))
  await Promise.all(sites.map(site => site.peer.stop()))
}

async function watch(sites: readonly Site[], format: OutputFormat, link: string): Promise<void> {
  const [{ peer, connection }] = sites
  await everySiteHasRows(connection.session)
  const frames = connection.session.query(requestOf(QUERY, { from: 'start', until: 'end' }))
  const { schema } = await frames.started()
  tell(`Each follows a generated access log, and publishes this machine's CPU and memory use.

To watch the overlay and query it in a browser:

  ${link}

To try a second query, in another terminal:

  export XFLOW_JOIN=${peer.invite}
  ${ownCommand()} query "${SECOND_QUERY}"

Running at ${peer.name} (Ctrl-C stops the demo):

${QUERY.replace(/^/gm, '  ')}
`)
  await printResults({ schema, frames }, format)
}

async function everySiteHasRows(session: Session): Promise<void> {
  for (; ; await sleep(100)) {
    const { items } = await session.ask(LIST_STREAMS, undefined)
    if (items.flatMap(stream => stream.sources).filter(source => source.rows > 0).length >= 2 * SITES.length) return
  }
}

async function tellTraffic(sites: readonly Site[]): Promise<void> {
  const { items } = await sites[0].connection.session.ask(LIST_PEERS, undefined)
  const sent = items.reduce((total, peer) => total + peer.bytesSent, 0)
  const published = sites.reduce((total, site) => total + site.publishedBytes, 0)
  tell(
    `-- ${bytes(published)} published; ${bytes(sent)} (${amount((100 * sent) / published)}%) crossed the network, control traffic included`,
  )
}

/** How this program was called, so that the suggestion works in a clone as well as when installed. */
function ownCommand(): string {
  const script = process.argv[1]
  if (basename(script) !== 'xflow') return `node ${relative('.', script)}`
  return script.includes('node_modules') ? 'npx xflow' : 'xflow'
}
