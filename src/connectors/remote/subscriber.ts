// What the receivers of brokers share.
import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../../overlay/errors.ts'
import { XFlowError } from '../../data/errors.ts'
import type { BrokerAddress } from '../brokers/address.ts'
import { Denied } from '../failures.ts'
import type { Settings } from '../input.ts'
import { retrying } from '../retrying.ts'
import type { Reception } from './receiver.ts'

/** A broker may take a connection only to drop it, as when two clients share an id. */
const PAUSE_MS = 500
const LAST_ACKS_MS_MAX = 2000

export interface Subscription {
  /** Settles when nothing more will come. */
  readonly closed: Promise<unknown>
  close(): Promise<void>
}

export function refuseFormat({ format, label }: Settings): void {
  if (format === undefined || format.name.startsWith('json')) return
  throw new XFlowError('usage', `${label}: a message is read as JSON, a number or text, so leave --format out`)
}

/** What the broker keeps a source's messages under. Every MQTT broker takes 23 letters and digits. */
export function durableName({ source }: Reception, { topic, parameters }: BrokerAddress): string | undefined {
  if (parameters.client || source === undefined) return parameters.client || undefined
  return `xflow${createHash('sha256').update(`${source} ${topic}`).digest('hex').slice(0, 18)}`
}

/** Subscribes again whenever the connection is lost. Only a denial before the first success ends the input. */
export function staySubscribed(
  { mailbox, warn }: Reception,
  { label }: BrokerAddress,
  subscribe: () => Promise<Subscription>,
): () => Promise<void> {
  const stopping = new AbortController()
  const { signal } = stopping
  let current: Subscription | undefined
  const run = async (): Promise<void> => {
    for (;;) {
      const isFirst = current === undefined
      current = await retrying(subscribe, {
        signal,
        failed: cause => warn(`${label}: ${cause}; trying again`),
        recovered: () => warn(`${label}: subscribed, after failed attempts`),
        isHopeless: error => isFirst && error instanceof Denied,
      })
      const cause = signal.aborted ? '' : await current.closed.then(() => 'lost the connection', messageOf)
      await current.close()
      signal.throwIfAborted()
      warn(`${label}: ${cause}; subscribing again`)
      await sleep(PAUSE_MS, undefined, { signal })
    }
  }
  run().catch(error => mailbox.fail(new XFlowError('network', `${label}: ${messageOf(error)}`)))
  return async () => {
    stopping.abort()
    // What is stored and not acknowledged would come again.
    await Promise.race([mailbox.settled(), sleep(LAST_ACKS_MS_MAX, undefined, { ref: false })])
    await current?.close()
  }
}
