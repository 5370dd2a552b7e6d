import { resolve } from 'node:path'
import { pino } from 'pino'
import { startSite } from '../../src/node/create-peer.ts'
import { DataDirectory, defaultDataPath } from '../../src/node/data-directory.ts'
import { listAsRunning } from '../../src/node/local-peers.ts'
import { runStandingQueries } from '../../src/site/standing/index.ts'
import type { Arguments } from '../arguments.ts'
import type { Config } from '../config/index.ts'
import { interruption, whenAborted } from '../interrupt.ts'
import { tell } from '../options.ts'
import { checkPeerFlags, logLevelOf, peerOptionsOf, pollBudgetOf } from '../peer-flags.ts'

type Flags = Arguments<'peer'>['options']

export async function peer({ options: given }: Arguments<'peer'>): Promise<void> {
  const { path, options, sources, queries } = await configure(given)
  if (options.check) {
    checkPeerFlags(options)
    return tell(`The settings are sound. Sources: ${sources.length}. Standing queries: ${queries.length}.`)
  }
  const level = logLevelOf(options)
  const givenBudget = pollBudgetOf(options)
  const logger = pino({ level, base: undefined, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr)
  const directory = new DataDirectory(options.data ?? defaultDataPath())
  const interrupted = interruption()
  const http = options.http ?? directory.settings.read()?.http ?? '127.0.0.1:0'
  const { running, site } = await startSite({ ...peerOptionsOf(options), data: directory.path, http, logger })
  // libp2p leaves some rejections unhandled when a connection dies at a bad moment. They must not end a daemon.
  process.on('unhandledRejection', error => logger.error({ err: error }, 'an operation failed unobserved'))
  const unlist = listAsRunning(directory.path)

  const remembered = sources.length + queries.length > 0 ? path : undefined
  const stored = directory.configuration.read()
  const pollBudget = givenBudget ?? stored?.pollBudget
  if (stored?.path !== remembered || stored?.pollBudget !== pollBudget)
    directory.configuration.write({ path: remembered, pollBudget })
  await runStandingQueries(site, queries)
  if (sources.length > 0)
    (await import('../../src/site/declared-sources.ts')).publishDeclared(site, sources, pollBudget)

  const { name, peerId, addresses } = running
  const greeting = `Peer ${name} is ready at\n  ${addresses.join('\n  ')}\nRun 'xflow invite' for a token that admits other sites, and 'xflow console' for a link to its console.`
  const facts = JSON.stringify({ name, peerId, addresses, http: running.http })
  process.stdout.write(`${process.stdout.isTTY ? greeting : facts}\n`)

  await whenAborted(interrupted)
  unlist()
  await running.stop()
}

/** A file that is only remembered gives no settings, since flags that overrode them are remembered too. */
async function configure(flags: Flags): Promise<Config & { path?: string }> {
  const path = flags.config ?? new DataDirectory(flags.data ?? defaultDataPath()).configuration.read()?.path
  if (path === undefined || path === 'none') return { options: flags, sources: [], queries: [] }
  const { readConfig } = await import('../config/index.ts')
  const config = await readConfig(path, flags.config === undefined ? 'remembered' : 'given')
  return { ...config, path: resolve(path), options: { ...config.options, ...flags } }
}
