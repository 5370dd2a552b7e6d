import type { IncomingMessage, ServerResponse } from 'node:http'

export interface Exchange {
  readonly request: IncomingMessage
  readonly response: ServerResponse
  readonly url: URL
  /** The path's `:name` parts, decoded. */
  readonly params: Readonly<Record<string, string>>
  /** The caller has gone, or has had its answer. */
  readonly closed: AbortSignal
}

export interface Route {
  readonly method: 'GET' | 'POST' | 'DELETE'
  /** Such as `/streams/:stream`. */
  readonly path: string
  /** It needs no token, so it must show none of the users' data and change nothing. */
  readonly isOpen?: boolean
  /** What it throws is answered as `{"error"}`. */
  handle(exchange: Exchange): Promise<void> | void
}

/** A failure that has a status of its own. */
export class HttpError extends Error {
  readonly status: number

  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

export function sendJson(response: ServerResponse, value: unknown, status = 200): void {
  response.writeHead(status, { 'content-type': 'application/json' }).end(`${JSON.stringify(value)}\n`)
}
