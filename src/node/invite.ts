import { crc32 } from 'node:zlib'
import * as v from 'valibot'
import type { Contact } from '../../overlay/ports.ts'
import { Bytes, decode, encode, listOf, Name } from '../../overlay/wire.ts'
import { XFlowError } from '../data/errors.ts'

export const SECRET_BYTES = 32

const PREFIX = 'xflow1_'
const CHECKSUM_BYTES = 4
const Body = v.tuple([v.pipe(Bytes, v.length(SECRET_BYTES)), Name, listOf(Name, 64)])

/** One peer's addresses and the overlay's secret. Whoever holds it can do all that a member can. */
export interface Invite extends Contact {
  readonly secret: Uint8Array
}

export function formatInvite({ secret, peer, addresses }: Invite): string {
  const body = encode([secret, peer, addresses])
  const checksum = Buffer.alloc(CHECKSUM_BYTES)
  checksum.writeUInt32BE(crc32(body))
  return PREFIX + Buffer.concat([checksum, body]).toString('base64url')
}

/** Errors never repeat the token, since even a damaged one holds the secret. */
export function parseInvite(token: string): Invite {
  // Mail and terminals wrap long lines.
  const text = String(token).replace(/\s/g, '')
  if (!text.startsWith(PREFIX)) {
    const newer = /^xflow\d+_/.test(text)
    throw new XFlowError(
      'usage',
      newer
        ? 'this invite is from a newer XFlow: upgrade this one'
        : "that is not an invite: get one from 'xflow invite'",
    )
  }
  const bytes = Buffer.from(text.slice(PREFIX.length), 'base64url')
  const body = bytes.subarray(CHECKSUM_BYTES)
  try {
    if (bytes.readUInt32BE() !== crc32(body)) throw new Error('wrong checksum')
    const [secret, peer, addresses] = decode(Body, body)
    return { secret, peer, addresses }
  } catch {
    throw new XFlowError('usage', "the invite is cut short or mistyped: copy it again from 'xflow invite'")
  }
}

export function unreachableInvite({ addresses }: Contact): XFlowError {
  if (addresses.length === 0) {
    return new XFlowError('network', "the invite's peer listens on nothing and has no relay: get another peer's invite")
  }
  const hint = addresses.some(address => /\/(wss|tls)\b/.test(address))
    ? '. For wss, this machine must trust the certificate: name a private authority in NODE_EXTRA_CA_CERTS'
    : ''
  const places = addresses.map(address => address.replace(/^(.*)\/p2p\/[^/]+\/p2p-circuit$/, 'its relay $1'))
  return new XFlowError(
    'network',
    `cannot reach the invite's peer at ${places.join(' or ')}: check that it runs, that it listens where this ` +
      `machine can reach it, and that the invite is from its overlay${hint}`,
  )
}
