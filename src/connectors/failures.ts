import { messageOf } from '../../overlay/errors.ts'

/** The other end answers, and will have none of it until someone changes a setting. */
export class Denied extends Error {}

const CAUSES: Partial<Record<string, string>> = {
  ECONNREFUSED: 'nothing listens there: check the address, and that the server runs',
  ECONNRESET: 'the connection was cut',
  ENOTFOUND: 'its host name is not known: check the spelling',
}

/** Says what went wrong with a connection, which clients often wrap in an error of their own. */
export function connectionFailure(error: unknown): Error {
  const inner = error instanceof Error && error.cause instanceof Error ? error.cause : error
  const code = String((inner as NodeJS.ErrnoException | undefined)?.code)
  if (/CERT|UNABLE_TO_VERIFY/.test(code))
    return new Denied(
      `its certificate is not trusted (${messageOf(inner)}): check the host name, or give its authority`,
    )
  return new Error(CAUSES[code] ?? (messageOf(inner).trim() || code))
}
