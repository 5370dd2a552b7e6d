// nats.js publish SERVER core|jetstream single|batched, or nats.js subscribe SERVER core|jetstream single|batched ROWS
import { jetstream, jetstreamManager, StorageType } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { messagesOf, type Packing, readMessage } from './messages.ts'
import { rowUser } from './tally.ts'

/** A publisher waits for the server only once it is this many reads of its input ahead. */
const READS_AHEAD = 16

const [role, servers, mode, packing, rows] = process.argv.slice(2)
const subject = `${mode}-${packing}`
const connection = await connect({ servers })
await (role === 'publish' ? publish() : subscribe())

async function publish(): Promise<void> {
  const stream = jetstream(connection, { timeout: 60_000 })
  const unconfirmed: Promise<unknown>[] = []
  for await (const messages of messagesOf(process.stdin, packing as Packing)) {
    if (mode === 'jetstream') {
      unconfirmed.push(Promise.all(messages.map(message => stream.publish(subject, message))))
    } else {
      for (const message of messages) connection.publish(subject, message)
      unconfirmed.push(connection.flush())
    }
    if (unconfirmed.length > READS_AHEAD) await unconfirmed.shift()
  }
  await Promise.all(unconfirmed)
  await connection.close()
}

async function subscribe(): Promise<void> {
  const use = rowUser(Number(rows))
  if (mode === 'jetstream') {
    const manager = await jetstreamManager(connection)
    await manager.streams.add({ name: subject, subjects: [subject], storage: StorageType.File })
    // An ordered consumer is the quickest, since it acknowledges nothing.
    const consumer = await manager.jetstream().consumers.get(subject)
    const ahead = packing === 'single' ? 10_000 : 200
    await consumer.consume({ max_messages: ahead, callback: ({ data }) => readMessage(data, use) })
  } else {
    connection.subscribe(subject, { callback: (_, { data }) => readMessage(data, use) })
    await connection.flush()
  }
  console.log('listening')
}
