import { pino } from 'pino'
import { createPeer } from '../../src/node/create-peer.ts'
import { DataDirectory, defaultDataPath } from '../../src/node/data-directory.ts'
import { listAsRunning } from '../../src/node/local-peers.ts'
import { type Arguments, choice } from '../arguments.ts'
import { interruption, whenAborted } from '../interrupt.ts'
import { moduleFiles } from '../options.ts'

const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const

export async function peer({ options: flags }: Arguments<'peer'>): Promise<void> {
  const configured = flags.config === undefined ? {} : (await import('../config.ts')).readConfig(flags.config)
  const options = { ...configured, ...flags }
  const level = choice('log-level', LOG_LEVELS, options['log-level'] ?? 'info')
  const logger = pino({ level, base: undefined, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr)
  const directory = new DataDirectory(options.data ?? defaultDataPath())
  const interrupted = interruption()
  const running = await createPeer({
    data: directory.path,
    name: options.name,
    listen: options.listen,
    join: options.join,
    http: options.http ?? directory.settings.read()?.http ?? '127.0.0.1:0',
    httpHosts: options['http-host'],
    retainSize: options['retain-size'],
    retainAge: options['retain-age'],
    fanOut: options['fan-out'] === undefined ? undefined : Number(options['fan-out']),
    traversal: options.traversal,
    objective: options.objective,
    labels: options.label && Object.fromEntries(options.label.map(labelOf)),
    functions: moduleFiles(options),
    logger,
  })
  // libp2p leaves some rejections unhandled when a connection dies at a bad moment. They must not end a daemon.
  process.on('unhandledRejection', error => logger.error({ err: error }, 'an operation failed unobserved'))
  const unlist = listAsRunning(directory.path)

  const { name, peerId, addresses, http } = running
  const greeting = `Peer ${name} is ready at\n  ${addresses.join('\n  ')}\nRun 'xflow invite' for a token that admits other sites.`
  process.stdout.write(`${process.stdout.isTTY ? greeting : JSON.stringify({ name, peerId, addresses, http })}\n`)

  await whenAborted(interrupted)
  unlist()
  await running.stop()
}

function labelOf(text: string): [string, number | string] {
  const [name, value = ''] = text.split(/=(.*)/s)
  return [name, value.trim() !== '' && Number.isFinite(Number(value)) ? Number(value) : value]
}
