// Reads a JetStream stream through a durable consumer. The bookmark holds the last sequence number, so nothing is stored twice.
import {
  AckPolicy,
  type ConsumerInfo,
  DeliverPolicy,
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamManager,
  jetstreamManager,
  type StreamInfo,
} from '@nats-io/jetstream'
import { nanos } from '@nats-io/transport-node'
import { messageOf } from '../../../overlay/errors.ts'
import type { BrokerAddress } from '../brokers/address.ts'
import { linesOf } from './payload.ts'
import type { Reception } from './receiver.ts'
import { durableName } from './subscriber.ts'

const PULL_MESSAGES = 500
const UNACKNOWLEDGED_MAX = 10_000
const PULL_MS = 10_000
/** For the consumer of a query on local input, which nobody comes back to. */
const UNUSED_MS_MAX = 60_000

type Connection = Parameters<typeof jetstreamManager>[0]

export function jetStreamReader(reception: Reception, address: BrokerAddress) {
  const { mailbox, warn } = reception
  const name = durableName(reception, address)
  let place = placeIn(mailbox.bookmark)
  /** Resolves when the last message that was posted is stored. */
  let stored = Promise.resolve()

  async function take(
    sequence: number,
    subject: string,
    data: Uint8Array,
    acknowledge = (): void => {},
  ): Promise<void> {
    if (sequence > place.sequence) {
      place = { ...place, sequence }
      stored = mailbox.post(linesOf(subject, data), `jetstream 1 ${place.stream} ${sequence}`)
    }
    stored.then(acknowledge).catch(() => {})
    await mailbox.room()
  }

  /** The server would send these again only after a while, behind newer ones. */
  async function takeUnacknowledged(manager: JetStreamManager, consumer: ConsumerInfo): Promise<void> {
    const { stream_name, num_ack_pending, ack_floor, delivered } = consumer
    let seq = Math.max(place.sequence, ack_floor.stream_seq) + 1
    while (num_ack_pending > 0 && seq <= delivered.stream_seq) {
      const request = { seq, next_by_subj: address.topic }
      const message = await manager.streams.getMessage(stream_name, request)
      if (message === null || message.seq > delivered.stream_seq) return
      await take(message.seq, message.subject, message.data)
      seq = message.seq + 1
    }
  }

  return async (connection: Connection): Promise<{ closed: Promise<void> }> => {
    const manager = await jetstreamManager(connection, { checkAPI: false })
    const stream = await streamOf(manager, address.topic)
    // A stream that is deleted and made again counts from 1.
    const identity = `${stream.config.name}@${Date.parse(stream.created)}`
    if (identity !== place.stream || stream.state.last_seq < place.sequence) place = { stream: identity, sequence: 0 }
    const info = await consumerOf(manager, stream, address.topic, name, place.sequence)
    if (place.sequence > 0 && stream.config.retention === 'limits' && stream.state.first_seq > place.sequence + 1)
      warn(`${address.label}: its stream's limits have removed messages since the last that was read: some may be lost`)
    await takeUnacknowledged(manager, info)
    const consumer = manager.jetstream().consumers.getConsumerFromInfo(info)

    const pull = async (): Promise<void> => {
      let deliveries = info.delivered.consumer_seq
      while (!connection.isClosed()) {
        for await (const message of await consumer.fetch({ max_messages: PULL_MESSAGES, expires: PULL_MS })) {
          if (message.info.deliverySequence !== ++deliveries)
            throw new Error('a message went to another reader, or astray')
          await take(message.seq, message.subject, message.data, () => message.ack())
        }
      }
    }
    return { closed: pull() }
  }
}

function placeIn(bookmark: string): { stream: string; sequence: number } {
  const [, stream = '', sequence = 0] = /^jetstream 1 (\S+) (\d+)$/.exec(bookmark) ?? []
  return { stream, sequence: Number(sequence) }
}

async function streamOf(manager: JetStreamManager, subject: string): Promise<StreamInfo> {
  try {
    return await manager.streams.info(await manager.streams.find(subject))
  } catch (error) {
    throw new Error(`found no JetStream stream with this subject (${messageOf(error)}): add one at the server`)
  }
}

async function consumerOf(
  { consumers }: JetStreamManager,
  { config: { name: stream } }: StreamInfo,
  subject: string,
  name: string | undefined,
  after: number,
): Promise<ConsumerInfo> {
  try {
    if (name !== undefined) return await consumers.info(stream, name)
  } catch (error) {
    if (!(error instanceof JetStreamApiError && error.code === JetStreamApiCodes.ConsumerNotFound)) throw error
  }
  return consumers.add(stream, {
    ...(name === undefined ? { inactive_threshold: nanos(UNUSED_MS_MAX) } : { durable_name: name }),
    ...(after > 0 && { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: after + 1 }),
    filter_subject: subject,
    ack_policy: AckPolicy.Explicit,
    max_ack_pending: UNACKNOWLEDGED_MAX,
  })
}
