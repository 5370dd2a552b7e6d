import type { NatsConnection } from '@nats-io/transport-node'
import { type BrokerAddress, natsAddress } from '../brokers/address.ts'
import { Denied } from '../failures.ts'
import { linesOf } from './payload.ts'
import type { Receiver, Reception } from './receiver.ts'
import { refuseFormat, type Subscription, staySubscribed } from './subscriber.ts'

export const nats: Receiver = {
  format: 'jsonl',

  check(url, settings) {
    natsAddress(url, 'in')
    refuseFormat(settings)
  },

  async start(reception) {
    const { connectNats } = await import('../brokers/nats.ts')
    const address = natsAddress(reception.url, 'in')
    const isCore = address.parameters.jetstream === undefined
    const subscribe = isCore
      ? coreReader(reception, address)
      : (await import('./jetstream.ts')).jetStreamReader(reception, address)
    return staySubscribed(reception, address, async () => {
      const connection = await connectNats(address)
      try {
        const { closed } = await subscribe(connection)
        const close = async (): Promise<void> => {
          await Promise.race([connection.flush().catch(() => {}), connection.closed()])
          await connection.close()
        }
        return { closed: Promise.race([closed, connection.closed()]), close }
      } catch (error) {
        await connection.close()
        throw error
      }
    })
  },
}

export type Reader = (connection: NatsConnection) => Promise<Pick<Subscription, 'closed'>>

/** The server keeps nothing and cannot be held up, so what there is no room for is dropped. */
function coreReader({ mailbox, warn }: Reception, { label, topic }: BrokerAddress): Reader {
  let dropped = 0
  const tellDropped = (): void => {
    warn(`${label}: dropped ${dropped} messages that came faster than they were stored; ?jetstream would keep them`)
    dropped = 0
  }
  return async connection => {
    let refusal: Error | undefined
    const { closed } = connection.subscribe(topic, {
      callback(error, message) {
        if (error) refusal = error
        else if (!mailbox.isFull) void mailbox.post(linesOf(message.subject, message.data))
        else if (dropped++ === 0) setTimeout(tellDropped, 1000)
      },
    })
    await connection.flush()
    if (refusal) throw new Denied("the server refuses the subscription: check this user's permissions")
    return { closed }
  }
}
