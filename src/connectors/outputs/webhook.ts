import { XFlowError } from '../../data/errors.ts'
import { decoded } from '../brokers/address.ts'
import { connectionFailure, Denied } from '../failures.ts'
import { TryLater } from '../retrying.ts'
import { bundlesOf, keyOf, type Message } from './messages.ts'
import { type Output, RowsRefused, type Target } from './output.ts'

const ANSWER_MS_MAX = 30_000
const RETRY_AFTER_MS_MAX = 5 * 60_000
/** These speak of the body. Any other status would meet the next rows too, so skipping these would not help. */
const BAD_ROWS = [400, 413, 422]
const PASSING = [408, 409, 423, 425, 429]
const OWN_HEADERS = /^(idempotency-key|content-length|transfer-encoding|connection|host)$/i

/** Headers are in the URL's fragment, since its query belongs to the receiver. */
export function webhookTarget(url: URL): Target {
  const headers = headersOf(url)
  const endpoint = url.origin + url.pathname + url.search
  // The path of a webhook is often its secret.
  const label = url.origin + (endpoint === `${url.origin}/` ? '' : '/…')
  return { label, identity: endpoint, load: async signal => webhookOutput(endpoint, headers, signal) }
}

function headersOf({ hash, username, password }: URL): Headers {
  const headers = new Headers({ 'content-type': 'application/x-ndjson', 'user-agent': 'xflow' })
  if (username || password)
    headers.set('authorization', `Basic ${Buffer.from(`${decoded(username)}:${decoded(password)}`).toString('base64')}`)
  for (const pair of hash === '' ? [] : hash.slice(1).split('&')) {
    const [name, value] = pair.split(/=(.*)/s).map(decoded)
    if (!/^[\w-]+$/.test(name) || !/^[ -~]+$/.test(value ?? ''))
      throw new XFlowError('usage', "a webhook's headers follow its # as NAME=VALUE&NAME=VALUE, in printable ASCII")
    if (OWN_HEADERS.test(name)) throw new XFlowError('usage', `a webhook sets ${name} itself: leave that header out`)
    headers.set(name, value)
  }
  return headers
}

function webhookOutput(endpoint: string, given: Headers, stopping: AbortSignal): Output {
  const isArray = /^application\/json\s*(;|$)/i.test(given.get('content-type') ?? '')

  async function post(messages: readonly Message[]): Promise<void> {
    const rows = messages.map(({ json }) => json)
    const body = isArray ? `[${rows.join(',')}]` : `${rows.join('\n')}\n`
    const headers = new Headers([...given, ['idempotency-key', keyOf(endpoint, messages)]])
    const attempt = new AbortController()
    const giveUp = (): void => attempt.abort(new Error(`it gave no answer in ${ANSWER_MS_MAX / 1000} seconds`))
    const timer = setTimeout(giveUp, ANSWER_MS_MAX)
    stopping.addEventListener('abort', giveUp)
    const response = await fetch(endpoint, {
      method: 'POST',
      headers,
      body,
      redirect: 'manual',
      signal: attempt.signal,
    })
      .catch(error => Promise.reject(connectionFailure(error)))
      .finally(() => {
        clearTimeout(timer)
        stopping.removeEventListener('abort', giveUp)
      })
    await response.body?.cancel().catch(() => {})
    if (!response.ok) throw failureOf(response, messages.length)
  }

  return {
    *stepsFor(parcel) {
      for (const bundle of bundlesOf(parcel)) yield () => post(bundle)
    },
  }
}

function failureOf({ status, headers }: Response, rows: number): Error {
  const answer = `it answered ${status}`
  if (BAD_ROWS.includes(status)) return new RowsRefused(rows, answer)
  if (status < 400) return new Denied(`${answer}, and redirects are not followed: give the final URL`)
  if (status < 500 && !PASSING.includes(status)) return new Denied(`${answer}: check the URL and its headers`)
  const when = headers.get('retry-after') ?? ''
  const delayMs = /^\d+$/.test(when) ? Number(when) * 1000 : Date.parse(when) - Date.now()
  return new TryLater(answer, Math.min(RETRY_AFTER_MS_MAX, delayMs || 0))
}
