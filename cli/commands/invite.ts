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
