import { XFlowError } from '../../src/data/errors.ts'
import { DataDirectory, defaultDataPath } from '../../src/node/data-directory.ts'
import { findLocalPeer } from '../../src/node/local-peers.ts'
import type { Arguments } from '../arguments.ts'

export async function invite({ options }: Arguments<'invite'>): Promise<void> {
  const directory = new DataDirectory(options.data ?? findLocalPeer() ?? defaultDataPath())
  process.stdout.write(`${directory.invite()}\n`)
  const loopbackOnly = directory.settings
    .read()
    ?.addresses.every(address => /^\/ip4\/127\.|^\/ip6\/::1\//.test(address))
  if (loopbackOnly && process.stderr.isTTY) {
    process.stderr.write(
      'This peer listens on loopback. For other machines, start it with --listen /ip4/0.0.0.0/tcp/7400.\n',
    )
  }
}

export async function token({ options }: Arguments<'token'>): Promise<void> {
  const directory = new DataDirectory(options.data ?? findLocalPeer() ?? defaultDataPath())
  const stored = directory.token.read()
  if (stored === undefined)
    throw new XFlowError('input', `no peer has served HTTP from ${directory.path}: start one, or give its --data`)
  process.stdout.write(`${stored.token}\n`)
}
