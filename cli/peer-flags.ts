// The flags of `xflow peer`, turned into what the library takes.
import { defaultDataPath } from '../src/node/data-directory.ts'
import { parseInvite } from '../src/node/invite.ts'
import { type PeerOptions, wishesOf } from '../src/node/peer-options.ts'
import { parseThreads } from '../src/node/threads.ts'
import { type Arguments, choice, wholeNumber } from './arguments.ts'
import { moduleFiles } from './options.ts'

type Flags = Arguments<'peer'>['options']

const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const

export function peerOptionsOf(flags: Flags): PeerOptions {
  return {
    name: flags.name,
    listen: flags.listen,
    announce: flags.announce,
    join: flags.join,
    http: flags.http,
    httpHosts: flags['http-host'],
    retainSize: flags['retain-size'],
    retainAge: flags['retain-age'],
    fanOut: flags['fan-out'] === undefined ? undefined : Number(flags['fan-out']),
    traversal: flags.traversal,
    capacity: flags.capacity?.join(),
    threads: flags.threads === undefined ? undefined : parseThreads(flags.threads),
    objective: flags.objective,
    labels: flags.label && Object.fromEntries(flags.label.map(labelOf)),
    functions: moduleFiles(flags),
  }
}

export function logLevelOf(flags: Flags): string {
  return choice('log-level', LOG_LEVELS, flags['log-level'] ?? 'info')
}

export function pollBudgetOf(flags: Flags): number | undefined {
  return wholeNumber('poll-budget', flags['poll-budget'], 1, 1_000_000)
}

/** Throws for whatever can be found wrong without starting. */
export function checkPeerFlags(flags: Flags): void {
  wishesOf(peerOptionsOf(flags), defaultDataPath())
  logLevelOf(flags)
  pollBudgetOf(flags)
  if (flags.join !== undefined) parseInvite(flags.join)
}

function labelOf(text: string): [string, number | string] {
  const [name, value = ''] = text.split(/=(.*)/s)
  return [name, value.trim() !== '' && Number.isFinite(Number(value)) ? Number(value) : value]
}
