// Scrapes a Prometheus exporter: a row for each sample.
import { XFlowError } from '../../data/errors.ts'
import { textOf } from '../decoding.ts'
import { lineOf, schemaOf } from '../rows.ts'
import { parseExposition, type Sample } from './exposition.ts'
import { get, repeat, troubleTeller } from './polling.ts'
import type { Receiver, Reception } from './receiver.ts'

const EVERY_MS_DEFAULT = 15_000
const TIMEOUT_MS = 10_000
const SAMPLES_MAX = 200_000

export const prometheus: Receiver = {
  format: 'jsonl',
  isPolled: true,
  schema: schemaOf({
    time: 'TIMESTAMP',
    instance: 'VARCHAR',
    name: 'VARCHAR',
    labels: 'JSON',
    value: 'DOUBLE',
    type: 'VARCHAR',
  }),
  check: url => void targetOf(url),
  async start(reception) {
    const { url, settings, mailbox, warn } = reception
    const tell = troubleTeller(settings.label, warn)
    const poll = async (stopping: AbortSignal): Promise<void> => {
      await mailbox.room()
      const began = performance.now()
      const scraped = await scrape(reception, stopping).catch(error => {
        if (!(error instanceof XFlowError)) throw error
        tell(error.message)
      })
      if (scraped) tell()
      const samples = [
        ...(scraped ?? []),
        gauge('up', scraped ? 1 : 0),
        gauge('scrape_duration_seconds', Math.round(performance.now() - began) / 1000),
      ]
      // The time of the answer, since that of a slow question would be late by now.
      const now = Date.now()
      const lines = samples
        .sort((one, other) => (one.time ?? now) - (other.time ?? now))
        .map(({ time = now, ...sample }) => lineOf({ time: new Date(time), instance: url.host, ...sample }))
      void mailbox.post(lines.join(''))
    }
    return repeat(() => settings.everyMs ?? EVERY_MS_DEFAULT, poll, mailbox)
  },
}

function targetOf(url: URL): URL {
  const address = url.href.replace(url.protocol, url.protocol.endsWith('+https:') ? 'https:' : 'http:')
  if (url.host === '' || !URL.canParse(address))
    throw new XFlowError('usage', `give the exporter's address, as in ${url.protocol}//localhost:9100`)
  return Object.assign(new URL(address), { pathname: url.pathname || '/metrics' })
}

async function scrape({ url, settings, report }: Reception, stopping: AbortSignal): Promise<Sample[]> {
  const headers = { accept: 'text/plain;version=0.0.4' }
  const { status, body } = await get(targetOf(url), { headers, timeoutMs: TIMEOUT_MS, stopping })
  if (status !== 200) throw new XFlowError('network', `it answers with status ${status}`)
  let [first, rejected] = ['', 0]
  const samples = parseExposition(textOf(body), why => {
    first ||= why
    rejected++
  })
  if (rejected > samples.length) throw new XFlowError('input', `it is not in Prometheus's text format: ${first}`)
  if (samples.length > SAMPLES_MAX) throw new XFlowError('input', `it has more than ${SAMPLES_MAX} samples`)
  if (rejected > 0) report('rejected', `in ${settings.label}, ${first}`, rejected)
  return samples
}

function gauge(name: string, value: number): Sample {
  return { name, value, labels: {}, type: 'gauge' }
}
