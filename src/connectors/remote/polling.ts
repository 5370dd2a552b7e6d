// What inputs that have to ask for their rows share.
import { setTimeout } from 'node:timers/promises'
import { messageOf } from '../../../overlay/errors.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Mailbox } from '../mailbox.ts'

export const BODY_BYTES_MAX = 16 << 20
/** How soon a wait notices that the period has changed. */
const RECHECK_MS = 5000

/** Polls at once and then once a period, never two at a time, until stopped. A poll that throws ends the input. */
export function repeat(
  periodMs: () => number,
  poll: (stopping: AbortSignal) => Promise<void>,
  mailbox: Mailbox,
): () => Promise<void> {
  const stopping = new AbortController()
  const { signal } = stopping
  const running = (async () => {
    for (let due = performance.now(); !signal.aborted; due = Math.max(due + periodMs(), performance.now())) {
      await poll(signal)
      const left = (): number => due + periodMs() - performance.now()
      while (left() > 0) await setTimeout(Math.min(left(), RECHECK_MS), undefined, { signal })
    }
  })().catch(error => signal.aborted || mailbox.fail(error))
  return async () => {
    stopping.abort()
    await running
  }
}

export interface Answer {
  readonly status: number
  readonly headers: Headers
  /** Where redirections led. */
  readonly url: string
  readonly body: Buffer
}

export interface Asking {
  readonly headers: Readonly<Record<string, string>>
  readonly timeoutMs: number
  readonly stopping: AbortSignal
}

/** What it throws has no part of the URL, which may hold a secret. */
export async function get(url: URL, { headers, timeoutMs, stopping }: Asking): Promise<Answer> {
  const address = Object.assign(new URL(url), { username: '', password: '' })
  // AbortSignal.any would leave something behind on `stopping` at each poll.
  const asking = new AbortController()
  const abort = (): void => asking.abort()
  const timer = globalThis.setTimeout(abort, timeoutMs)
  stopping.addEventListener('abort', abort)
  try {
    const response = await fetch(address, {
      headers: { 'user-agent': 'xflow', ...authorizationIn(url), ...headers },
      signal: asking.signal,
    })
    return { status: response.status, headers: response.headers, url: response.url, body: await bodyOf(response) }
  } catch (error) {
    stopping.throwIfAborted()
    if (error instanceof XFlowError) throw error
    const cause = (error as Error).cause as NodeJS.ErrnoException | undefined
    const why = asking.signal.aborted ? `no answer in ${timeoutMs / 1000}s` : cause?.message || cause?.code
    throw new XFlowError('network', why ?? messageOf(error))
  } finally {
    clearTimeout(timer)
    stopping.removeEventListener('abort', abort)
  }
}

function authorizationIn({ username, password }: URL): { authorization?: string } {
  if (username + password === '') return {}
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number(`0x${hex}`)),
  )
  return { authorization: `Basic ${btoa(bytes)}` }
}

async function bodyOf({ body }: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of body ?? []) {
    length += chunk.length
    if (length > BODY_BYTES_MAX) throw new XFlowError('input', `it is larger than ${BODY_BYTES_MAX >> 20} MiB`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** Tells of a trouble when it starts, changes or ends, and not at each poll. */
export function troubleTeller(label: string, warn: (message: string) => void): (trouble?: string) => void {
  let told: string | undefined
  return trouble => {
    if (trouble === told) return
    told = trouble
    warn(trouble === undefined ? `${label} can be read again` : `cannot read ${label}, and will try again: ${trouble}`)
  }
}
