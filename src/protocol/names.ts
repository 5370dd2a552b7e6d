import { XFlowError } from '../data/errors.ts'

const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]{0,63}$/u

/** Names of peers and streams appear in SQL, logs and terminals, so they are kept plain. */
export function checkName(what: 'peer' | 'stream', name: string): void {
  if (typeof name === 'string' && NAME.test(name)) return
  const shown = JSON.stringify(String(name).slice(0, 80))
  throw new XFlowError('usage', `${shown} cannot name a ${what}: use up to 64 letters, digits, '_', '-' and '.'`)
}

/** Every daemon publishes its own statistics to these. */
const SYSTEM_STREAMS = ['sys.peers', 'sys.links', 'sys.sources', 'sys.queries', 'sys.operators'] as const
export type SystemStream = (typeof SYSTEM_STREAMS)[number]

export function isSystemStream(name: string): boolean {
  return SYSTEM_STREAMS.some(stream => stream === name.toLowerCase())
}
