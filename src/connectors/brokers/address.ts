// A broker's URL, for inputs and outputs alike. It loads no client. See docs/brokers.md.
import { accessSync, constants } from 'node:fs'
import { XFlowError } from '../../data/errors.ts'

export type Direction = 'in' | 'out'

export interface BrokerAddress {
  /** The URL without its credentials and parameters. */
  readonly label: string
  readonly host: string
  readonly port: number
  readonly isSecure: boolean
  readonly user?: string
  readonly password?: string
  readonly topic: string
  readonly parameters: Readonly<Partial<Record<Parameter, string>>>
}

const TLS_FILES = ['ca', 'cert', 'key'] as const
const FILES = [...TLS_FILES, 'creds'] as const
type Parameter = (typeof FILES)[number] | 'client' | 'jetstream'

const TOPIC_BYTES_MAX = 1024

export function mqttAddress(url: URL, direction: Direction): BrokerAddress {
  const isSecure = url.protocol === 'mqtts:'
  const address = addressOf(url, isSecure, isSecure ? 8883 : 1883, [...TLS_FILES, 'client'])
  const levels = address.topic.split('/')
  const isWildcard = (level: string, i: number): boolean => level === '+' || (level === '#' && i === levels.length - 1)
  if (address.topic === '') throw wrong(address, 'it names no topic: add one, such as /sensors/hall')
  if (direction === 'out' && /[+#]/.test(address.topic)) throw wrong(address, 'an output takes a topic without + or #')
  if (levels.some((level, i) => /[+#]/.test(level) && !isWildcard(level, i)))
    throw wrong(address, '+ and # each stand for a whole level, and # must come last')
  return address
}

export function natsAddress(url: URL, direction: Direction): BrokerAddress {
  const address = addressOf(url, url.protocol === 'nats+tls:', 4222, [...FILES, 'jetstream', 'client'])
  const tokens = address.topic.split('.')
  if (tokens.some(token => !/^\S+$/.test(token)) || tokens.slice(0, -1).includes('>'))
    throw wrong(address, 'it needs a subject of words joined by dots, such as /sensors.hall, with > only at its end')
  if (direction === 'out' && tokens.some(token => token === '*' || token === '>'))
    throw wrong(address, 'an output takes a subject without * or >')
  const { jetstream = '', client = 'any' } = address.parameters
  if (!['', 'true', '1'].includes(jetstream)) throw wrong(address, 'write ?jetstream with no value, or leave it out')
  if (!/^[\w-]{1,64}$/.test(client)) throw wrong(address, 'client takes up to 64 letters, digits, _ and -')
  return address
}

function addressOf(url: URL, isSecure: boolean, usualPort: number, known: readonly Parameter[]): BrokerAddress {
  // What a URL takes for a fragment is MQTT's wildcard.
  const [, path, search = ''] = /^[^/]*\/\/[^/?#]*\/?([^?]*)(?:\?(.*))?$/s.exec(url.href) ?? []
  const topic = decoded(path)
  const address = {
    label: `${url.protocol}//${url.host}/${topic}`,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || usualPort),
    isSecure,
    user: decoded(url.username) || undefined,
    password: decoded(url.password) || undefined,
    topic,
    parameters: Object.fromEntries(new URLSearchParams(search)),
  }
  // The host and path may then be pieces of a password, which must not be shown.
  if (url.username === '' && url.port !== '' && url.href.includes('@'))
    throw new XFlowError(
      'usage',
      "a broker's URL has a stray @: write it as %40, or escape the / ? or # in its password",
    )
  if (address.host === '') throw wrong(address, 'it names no host')
  if (/\p{Cc}/u.test(topic) || Buffer.byteLength(topic) > TOPIC_BYTES_MAX)
    throw new XFlowError('usage', `a topic or subject has at most ${TOPIC_BYTES_MAX} bytes, and no control characters`)
  checkParameters(address, known)
  return address
}

function checkParameters(address: BrokerAddress, known: readonly string[]): void {
  const { parameters, isSecure } = address
  const unknown = Object.keys(parameters).find(name => !known.includes(name))
  if (unknown !== undefined) throw wrong(address, `there is no parameter '${unknown}'; use ${known.join(', ')}`)
  if (!isSecure && TLS_FILES.some(name => name in parameters))
    throw wrong(address, 'ca, cert and key go with mqtts:// and nats+tls://')
  if ('cert' in parameters !== 'key' in parameters) throw wrong(address, 'give both cert and key, or neither')
  for (const name of FILES) {
    const path = parameters[name]
    try {
      if (path !== undefined) accessSync(path, constants.R_OK)
    } catch {
      throw wrong(address, `cannot read the ${name} file '${path}': check the path and its permissions`)
    }
  }
}

export function decoded(part: string): string {
  try {
    return decodeURIComponent(part)
  } catch {
    throw new XFlowError('usage', 'a URL has a broken % escape: write % itself as %25')
  }
}

function wrong({ label }: Pick<BrokerAddress, 'label'>, problem: string): XFlowError {
  return new XFlowError('usage', `${label}: ${problem}`)
}
