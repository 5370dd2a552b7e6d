import { type NatsConnection, PermissionViolationError } from '@nats-io/transport-node'
import type { BrokerAddress } from '../brokers/address.ts'
import { connectNats } from '../brokers/nats.ts'
import { Denied } from '../failures.ts'
import type { Sender } from './broker.ts'
import { keyOf } from './messages.ts'

/** Room for the header that holds a message's id. */
const HEADER_BYTES = 64
/** JetStream's code for a message over its stream's limit. */
const TOO_LARGE = 10_054
const DENIAL = "the server refuses messages on this subject: check this user's permissions"

export async function natsSender(address: BrokerAddress): Promise<Sender> {
  const connection = await connectNats(address)
  const { topic, parameters } = address
  const send = parameters.jetstream === undefined ? coreSend(connection, topic) : await storingSend(connection, topic)
  const bytesMax = (connection.info?.max_payload ?? Infinity) - HEADER_BYTES
  return {
    get isOpen() {
      return !connection.isClosed()
    },
    send: async message => Buffer.byteLength(message.json) <= bytesMax && send(message),
    close: () => connection.close(),
  }
}

/** The server confirms nothing, but it answers a ping only after all that came before it. */
function coreSend(connection: NatsConnection, subject: string): Sender['send'] {
  let isDenied = false
  let flushed: Promise<boolean> | undefined
  let interrupt = (_: Error): void => {}
  const watch = async (): Promise<void> => {
    for await (const status of connection.status())
      isDenied ||= status.type === 'error' && status.error instanceof PermissionViolationError
  }
  void watch()
  void connection.closed().then(() => interrupt(new Error('the server closed the connection')))
  const flush = async (): Promise<boolean> => {
    flushed = undefined
    await new Promise((resolve, reject) => {
      interrupt = reject
      // A refusal takes longer to come through the client than the answer that follows it.
      connection.flush().then(() => setImmediate(resolve), reject)
    })
    if (isDenied) throw new Denied(DENIAL)
    return true
  }
  return ({ json }) => {
    connection.publish(subject, json)
    flushed ??= Promise.resolve().then(flush)
    return flushed
  }
}

async function storingSend(connection: NatsConnection, subject: string): Promise<Sender['send']> {
  const { jetstream, JetStreamApiError } = await import('@nats-io/jetstream')
  const client = jetstream(connection)
  return async message => {
    try {
      await client.publish(subject, message.json, { msgID: keyOf(subject, [message]) })
      return true
    } catch (error) {
      if (error instanceof JetStreamApiError && error.code === TOO_LARGE) return false
      const { name, cause } = error as Error
      if (cause instanceof PermissionViolationError) throw new Denied(DENIAL)
      throw name === 'JetStreamNotEnabled'
        ? new Error('no JetStream stream takes this subject: add one at the server')
        : error
    }
  }
}
