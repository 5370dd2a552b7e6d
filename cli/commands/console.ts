import { XFlowError } from '../../src/data/errors.ts'
import { DataDirectory, defaultDataPath } from '../../src/node/data-directory.ts'
import { findLocalPeer } from '../../src/node/local-peers.ts'
import { lockHolder } from '../../src/node/lock.ts'
import type { Arguments } from '../arguments.ts'

export async function printLink({ options }: Arguments<'console'>): Promise<void> {
  process.stdout.write(`${consoleLink(options.data ?? findLocalPeer() ?? defaultDataPath())}\n`)
}

/** The token is in the fragment, which a browser sends to no server. */
export function consoleLink(dataPath: string): string {
  const { path, settings, token } = new DataDirectory(dataPath)
  const [address, stored] = [settings.read()?.bound.http, token.read()]
  if (lockHolder(path) === undefined || address === undefined || stored === undefined) {
    throw new XFlowError('input', `no peer serves HTTP from ${path}: start one with 'xflow peer', or give its --data`)
  }
  const reachable = address.replace(/^(0\.0\.0\.0)?:(?=\d+$)/, '127.0.0.1:').replace('[::]', '[::1]')
  return `http://${reachable}/#token=${stored.token}`
}
