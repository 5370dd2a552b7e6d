// gossip.js publish single|batched SUBSCRIBERS, which prints its address, or gossip.js subscribe ADDRESS ROWS
import '../../overlay/libp2p/node20.ts'
import { setTimeout as sleep } from 'node:timers/promises'
import { gossipsub } from '@libp2p/gossipsub'
import { identify } from '@libp2p/identify'
import { multiaddr } from '@multiformats/multiaddr'
import { startBareNode } from './bare-node.ts'
import { messagesOf, type Packing, readMessage } from './messages.ts'
import { rowUser } from './tally.ts'

const TOPIC = 'rows'

const [role, first, second] = process.argv.slice(2)
const node = await startBareNode({
  identify: identify(),
  // XFlow signs no rows either.
  gossip: gossipsub({ globalSignaturePolicy: 'StrictNoSign', scoreParams: { IPColocationFactorWeight: 0 } }),
})
const { gossip } = node.services
await (role === 'publish' ? publish(first as Packing, Number(second)) : subscribe(first, Number(second)))

async function publish(packing: Packing, subscribers: number): Promise<void> {
  console.log(String(node.getMultiaddrs()[0]))
  while (gossip.getSubscribers(TOPIC).length < subscribers) await sleep(50)
  for await (const messages of messagesOf(process.stdin, packing)) {
    await Promise.all(messages.map(message => gossip.publish(TOPIC, message)))
  }
  await node.stop()
}

/** Subscribers know only the publisher, so none is sent a message twice. */
async function subscribe(address: string, rows: number): Promise<void> {
  const use = rowUser(rows)
  gossip.addEventListener('message', ({ detail }) => readMessage(detail.data, use))
  gossip.subscribe(TOPIC)
  await node.dial(multiaddr(address))
  console.log('listening')
}
