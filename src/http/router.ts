import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Logger } from '../../overlay/ports.ts'
import { asXFlowError, type XFlowError } from '../data/errors.ts'
import { checkOrigin, checkToken } from './guard.ts'
import { type Exchange, HttpError, type Route, sendJson } from './route.ts'

const STATUSES: Partial<Record<XFlowError['code'], number>> = {
  usage: 400,
  query: 400,
  input: 400,
  network: 503,
  storage: 507,
}

const STOPPING = new HttpError(503, 'this peer is stopping: try again when it is back')

interface RouterOptions {
  readonly token: string
  /** What it may be called, besides its addresses and `localhost`. In lower case. */
  readonly hostNames: readonly string[]
  readonly logger: Logger
}

/** Checks each request and hands it to its route. */
export class Router {
  /** Until it has them, its peer is starting. */
  routes?: readonly Route[]
  isStopping = false
  readonly #options: RouterOptions

  constructor(options: RouterOptions) {
    this.#options = options
  }

  readonly answer = (request: IncomingMessage, response: ServerResponse): void => {
    response.setHeader('cache-control', 'no-store').setHeader('x-content-type-options', 'nosniff')
    this.#dispatch(request, response).catch(error => this.#fail(response, error))
  }

  async #dispatch(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { token, hostNames } = this.#options
    const url = new URL(`http://peer/${request.url?.slice(1)}`)
    // Supervisors and load balancers ask for this by any name, and it tells them nothing else.
    if (url.pathname === '/healthz') return void response.writeHead(200, { 'content-type': 'text/plain' }).end('ok\n')
    checkOrigin(request, hostNames)
    if (this.routes === undefined) throw new HttpError(503, 'this peer is starting: try again shortly')
    if (this.isStopping) throw STOPPING
    const matches = this.routes.flatMap(route => {
      const params = paramsIn(url.pathname, route.path)
      return params ? [{ route, params }] : []
    })
    const match = matches.find(({ route }) => route.method === request.method)
    if (matches.length === 0) throw new HttpError(404, 'there is nothing at this path')
    if (match === undefined) {
      response.setHeader('allow', matches.map(({ route }) => route.method).join(', '))
      throw new HttpError(405, `this path takes ${response.getHeader('allow')}`)
    }
    if (!match.route.isOpen) checkToken(request, token)
    const closing = new AbortController()
    response.once('close', () => closing.abort())
    await match.route.handle({ request, response, url, params: match.params, closed: closing.signal })
  }

  #fail(response: ServerResponse, failure: unknown): void {
    // What a stop cuts short is no fault of the request, and a sender drops its rows if it is told so.
    const error = this.isStopping && !(failure instanceof HttpError) ? STOPPING : failure
    const { code, message } = asXFlowError(error)
    const status = error instanceof HttpError ? error.status : (STATUSES[code] ?? 500)
    if (status === 500 && !response.destroyed) this.#options.logger.error({ err: error }, 'failed to answer a request')
    if (response.headersSent) return void response.destroy()
    if (status === 401) response.setHeader('www-authenticate', 'Bearer')
    sendJson(response, { error: error instanceof HttpError ? error.message : message }, status)
  }
}

function paramsIn(path: string, pattern: string): Exchange['params'] | undefined {
  const [parts, wanted] = [path.split('/'), pattern.split('/')]
  const fits = (part: string, i: number): boolean => (wanted[i].startsWith(':') ? part !== '' : part === wanted[i])
  if (parts.length !== wanted.length || !parts.every(fits)) return undefined
  try {
    return Object.fromEntries(
      wanted.flatMap((name, i) => (name.startsWith(':') ? [[name.slice(1), decodeURIComponent(parts[i])]] : [])),
    )
  } catch {
    throw new HttpError(400, 'the path has a broken % escape')
  }
}
