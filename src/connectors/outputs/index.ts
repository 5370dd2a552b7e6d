// Where results can be sent. Each client is loaded only when it is used. See docs/outputs.md.
import { resolve } from 'node:path'
import { XFlowError } from '../../data/errors.ts'
import { type BrokerAddress, mqttAddress, natsAddress } from '../brokers/address.ts'
import { brokerOutput, type Sender } from './broker.ts'
import { fileOutput } from './file.ts'
import type { Target } from './output.ts'
import { webhookTarget } from './webhook.ts'

const mqtt = (url: URL): Target =>
  brokerTarget(mqttAddress(url, 'out'), async () => (await import('./mqtt.ts')).mqttSender)
const nats = (url: URL): Target =>
  brokerTarget(natsAddress(url, 'out'), async () => (await import('./nats.ts')).natsSender)

const SCHEMES: Readonly<Record<string, (url: URL) => Target>> = {
  http: webhookTarget,
  https: webhookTarget,
  mqtt,
  mqtts: mqtt,
  nats,
  'nats+tls': nats,
}

/** Throws if the text is wrong. It connects to nothing. A relative path starts from `folder`. */
export function parseTarget(text: string, folder = '.'): Target {
  const scheme = /^([a-z][a-z0-9+]+):\//i.exec(text)?.[1].toLowerCase()
  if (scheme === undefined) return fileTarget(text, folder)
  if (!Object.hasOwn(SCHEMES, scheme)) {
    const known = Object.keys(SCHEMES).join(', ')
    throw new XFlowError('usage', `there is no output ${scheme}://; give a file's path, or use one of ${known}`)
  }
  // The text may hold a password, so it is not quoted.
  if (!URL.canParse(text) || !text.startsWith('://', scheme.length))
    throw new XFlowError('usage', `the ${scheme}:// output is not a well-formed URL: escape / ? # and @ in a password`)
  return SCHEMES[scheme](new URL(text))
}

export function parseTargets(texts: readonly string[]): Target[] {
  const targets = texts.map(text => parseTarget(text))
  const twice = targets.find(({ identity }, i) => targets.findIndex(other => other.identity === identity) < i)
  if (twice !== undefined) throw new XFlowError('usage', `${twice.label} is given twice as an output: drop one`)
  return targets
}

function fileTarget(text: string, folder: string): Target {
  if (text === '' || text === '-' || /[/\0]$/.test(text) || /^(localhost|[\d.]+|.*@.*):\d+(\/|$)/.test(text))
    throw new XFlowError(
      'usage',
      'an output is the path of a file, or a URL that starts with its scheme, as http:// does',
    )
  if (/\.(gz|zip|zst|parquet|xlsx?|tsv)$/i.test(text))
    throw new XFlowError(
      'usage',
      `${text}: results are written as JSON Lines or CSV, so end the name in .jsonl or .csv`,
    )
  const path = resolve(folder, text)
  return { label: path, identity: path, load: async () => fileOutput(path) }
}

function brokerTarget(
  address: BrokerAddress,
  load: () => Promise<(address: BrokerAddress) => Promise<Sender>>,
): Target {
  const { label } = address
  return { label, identity: label, load: async signal => brokerOutput(async () => (await load())(address), signal) }
}
