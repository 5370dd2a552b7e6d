// Inputs that are named by a URL. Each is loaded only when it is used. See docs/sources.md.
import { createHash } from 'node:crypto'
import { hostname } from 'node:os'
import { pathToFileURL } from 'node:url'
import { XFlowError } from '../../data/errors.ts'
import { formatNamed } from '../formats/index.ts'
import { type Input, type Reading, refusePeriod, type Settings, type Start } from '../input.ts'
import { Mailbox } from '../mailbox.ts'
import { startPass } from '../pass.ts'
import type { Receiver } from './receiver.ts'

const FEED_FILE_EVERY_MS = 500

const feed = async (): Promise<Receiver> => (await import('./feed.ts')).feed
const syslog = async (): Promise<Receiver> => (await import('./syslog.ts')).syslog
const prometheus = async (): Promise<Receiver> => (await import('./prometheus.ts')).prometheus
const mqtt = async (): Promise<Receiver> => (await import('./mqtt.ts')).mqtt
const nats = async (): Promise<Receiver> => (await import('./nats.ts')).nats

const RECEIVERS: Readonly<Record<string, () => Promise<Receiver>>> = {
  http: feed,
  https: feed,
  syslog,
  'syslog+udp': syslog,
  'syslog+tcp': syslog,
  prometheus,
  'prometheus+https': prometheus,
  mqtt,
  mqtts: mqtt,
  nats,
  'nats+tls': nats,
  host: async () => (await import('./host.ts')).host,
}

export async function remoteInput(given: Settings): Promise<Input> {
  if (!URL.canParse(given.path)) throw new XFlowError('usage', 'the input is not a well-formed URL')
  const url = new URL(given.path)
  const scheme = url.protocol.slice(0, -1)
  if (!Object.hasOwn(RECEIVERS, scheme))
    throw new XFlowError('usage', `there is no input ${scheme}://; use one of ${Object.keys(RECEIVERS).join(', ')}`)
  const receiver = await RECEIVERS[scheme]()
  // A password or a key in the URL stays out of messages and of the log.
  const label = `${url.protocol}//${url.host}${url.pathname}`
  const unusable = (['pattern', 'records'] as const).find(option => given[option] !== undefined)
  if (receiver.format && unusable)
    throw new XFlowError('usage', `--${unusable} is for files and pipes, and not for ${label}: leave it out`)
  receiver.check?.(url, { ...given, label })
  const settings = settingsFor(receiver, { ...given, label })
  return {
    key: `${hostname()}:${label}#${createHash('sha256')
      .update(url.search + url.hash)
      .digest('hex')
      .slice(0, 16)}`,
    frames: start => receive(receiver, url, settings, start),
  }
}

export async function followedFeed(given: Settings): Promise<Input> {
  const [receiver, url] = [await feed(), pathToFileURL(given.path)]
  const settings = settingsFor(receiver, { ...given, everyMs: FEED_FILE_EVERY_MS })
  return { key: `${hostname()}:${url}`, frames: start => receive(receiver, url, settings, start) }
}

function settingsFor({ format, schema, latenessMs, isPolled }: Receiver, given: Settings): Settings {
  if (!isPolled) refusePeriod(given)
  // A feed and syslog may be told the one format that they have.
  if (schema && given.format && !['feed', 'syslog'].includes(given.format.name))
    throw new XFlowError('usage', `${given.label} has columns of its own: leave --format out`)
  return {
    ...given,
    format: format ? formatNamed(format) : given.format,
    schema: schema ? [...schema, ...(given.schema ?? [])] : given.schema,
    latenessMs: given.latenessMs ?? latenessMs,
  }
}

async function* receive(receiver: Receiver, url: URL, settings: Settings, start: Start): AsyncGenerator<Reading> {
  const { resume, stored = async () => {}, warn = () => {} } = start
  const mailbox = new Mailbox(stored, resume?.bookmark)
  let heldAt: number | undefined
  const now = (): number => heldAt ?? Date.now()
  // The mailbox minds the signal, so that what has been received is still stored.
  const { intake, steps } = startPass(mailbox, { ...settings, signal: undefined }, start, { resume, now })
  const stop = await receiver.start({
    url,
    settings,
    mailbox,
    warn,
    source: start.stream && `${start.stream} at ${start.peer}`,
    report(kind, message, count = 1) {
      for (let left = count; left > 0; left--) intake.draft.reports.add(kind, () => message)
    },
    holdClock: time => (heldAt = time),
  })
  const end = (): void => mailbox.end()
  if (settings.signal?.aborted) end()
  settings.signal?.addEventListener('abort', end)
  let sent = resume?.bookmark
  try {
    for await (const { frame, offset } of steps) {
      // The peer keeps the last bookmark, and would write each repeat to its disk.
      const bookmark = mailbox.bookmarkAt(offset)
      yield { frame, bookmark: bookmark === sent ? undefined : bookmark }
      sent = bookmark
    }
  } finally {
    settings.signal?.removeEventListener('abort', end)
    await stop()
  }
}
