// The peer's routes. Their paths are relative, so the page also works below a proxy's prefix.

import type { Listing, OperatorDetail, PeerInfo, QueryInfo, StreamInfo } from '../src/protocol/listings.ts'
import type { Opening, ResultLine } from '../src/protocol/result-lines.ts'

export type { Opening, OperatorDetail, PeerInfo, QueryInfo, ResultLine }

/** A peer of an older version counts neither. */
export type Source = StreamInfo['sources'][number] & { readonly late?: number; readonly rejected?: number }
export type Stream = Omit<StreamInfo, 'sources'> & { readonly sources: readonly Source[] }
export type Column = StreamInfo['columns'][number]
export type Row = Extract<ResultLine, { row: unknown }>['row']

export interface NewQuery {
  readonly sql: string
  readonly from?: string
  readonly until?: string
  readonly wait?: string
}

/** A listing waits for peers that do not answer, so this is long. */
const PATIENCE_MS = 30_000
const PULSE_PATIENCE_MS = 5000

/** The peer answered, and said no. */
export class Refusal extends Error {
  readonly status: number

  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

export class Api {
  token = ''

  readonly peers = (): Promise<Listing<PeerInfo> & { peer: string }> => this.#get('peers')
  readonly streams = (): Promise<Listing<Stream>> => this.#get('streams')
  readonly queries = (): Promise<Listing<QueryInfo>> => this.#get('queries')

  async explain(query: string): Promise<OperatorDetail[]> {
    return (await this.#get<{ operators: OperatorDetail[] }>(`queries/${encodeURIComponent(query)}`)).operators
  }

  async cancel(query: string): Promise<void> {
    await this.#send('DELETE', `queries/${encodeURIComponent(query)}`)
  }

  async move(operator: string, peer: string): Promise<void> {
    await this.#send('POST', `operators/${encodeURIComponent(operator)}/move`, { peer })
  }

  /** Unlike a listing, this depends on no other peer. */
  async isAlive(): Promise<boolean> {
    const response = await fetch('healthz', { signal: AbortSignal.timeout(PULSE_PATIENCE_MS) }).catch(() => undefined)
    return (await response?.text().catch(() => '')) === 'ok\n'
  }

  /** Yields the lines as they come, some at a time. The query ends with `signal`. */
  async *run(query: NewQuery, signal: AbortSignal): AsyncIterable<ResultLine[]> {
    const { body } = await this.#send('POST', 'queries', query, signal)
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader()
    let rest = ''
    for (let chunk = await reader?.read(); chunk?.value !== undefined; chunk = await reader?.read()) {
      const lines = (rest + chunk.value).split('\n')
      rest = lines.pop() ?? ''
      yield lines.map(parseExactly)
    }
  }

  async #get<Answer>(path: string): Promise<Answer> {
    return (await this.#send('GET', path, undefined, AbortSignal.timeout(PATIENCE_MS))).json()
  }

  async #send(method: string, path: string, body?: object, signal?: AbortSignal): Promise<Response> {
    const headers = { authorization: `Bearer ${encodeURIComponent(this.token)}` }
    const response = await fetch(`api/${path}`, { method, headers, body: body && JSON.stringify(body), signal })
    if (response.ok) return response
    throw new Refusal(response.status, (await response.json()).error)
  }
}

/** Words for any failure of a call. */
export function complaintOf(error: unknown): string {
  return error instanceof Refusal ? error.message : 'the peer does not answer'
}

/** Keeps every digit of a long integer, in browsers that hand over its source. */
function parseExactly(line: string): ResultLine {
  if (!/\d{16}/.test(line)) return JSON.parse(line)
  return JSON.parse(line, (_key, value, { source = '' }: { source?: string } = {}) =>
    /^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? BigInt(source) : value,
  )
}
