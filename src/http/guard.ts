// Who may ask what. A browser will send any page's requests to a loopback port, so that address is no protection.

import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { HttpError } from './route.ts'

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|\[::1\])$/

/** Refuses a name that was made to resolve to this machine, and a request from another site's page. */
export function checkOrigin(
  { headers: { host = '', origin }, socket }: IncomingMessage,
  names: readonly string[],
): void {
  const name = host.toLowerCase().replace(/:\d+$/, '')
  const reached = socket.localAddress?.replace(/^::ffff:/, '')
  if (!LOOPBACK.test(name) && ![reached, `[${reached}]`, ...names].includes(name))
    throw new HttpError(403, 'this peer does not go by that host name: allow it with --http-host')
  const page = origin?.toLowerCase().replace(/^https?:\/\//, '')
  // A proxy may have rewritten the Host header.
  if (page !== undefined && page !== host.toLowerCase() && !names.includes(page))
    throw new HttpError(403, 'requests from the pages of other sites are refused')
}

export function checkToken({ headers }: IncomingMessage, token: string): void {
  const [, given = ''] = /^bearer +(\S+)$/i.exec(headers.authorization ?? '') ?? []
  if (timingSafeEqual(digestOf(given), digestOf(token))) return
  throw new HttpError(401, "send the header 'Authorization: Bearer TOKEN', with what 'xflow token' prints")
}

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest()
}
