// One source to eight subscribers, each at a libp2p node of its own, by XFlow and by gossipsub.
import { amount } from '../cli/quantities.ts'
import { beside, deliver, deliverByXFlow, loadOf } from './delivery.ts'
import { median, party, startPeer } from './processes.ts'

const SUBSCRIBERS = 8
const ROWS = 1_000_000

const GOSSIP_WAYS = [
  { name: 'Gossipsub, one row (90 bytes) a message', packing: 'single', rows: 20_000 },
  { name: 'Gossipsub, 64 KiB a message', packing: 'batched', rows: 500_000 },
]

/** XFlow has 18 processes, since its publisher and subscribers are apart from its nine peers. Gossipsub has nine. */
export async function* fanout(folder: string): AsyncIterable<string> {
  const source = await startPeer(folder, 'fanout')
  const readers = await Promise.all(
    Array.from({ length: SUBSCRIBERS }, (_, i) => startPeer(folder, `fanout-${i}`, source.via)),
  )
  const own = await deliverByXFlow(await loadOf(folder, ROWS), source, readers)
  await Promise.all([source, ...readers].map(({ run }) => run.stop()))
  const [publishing, rooting, ...rest] = own.cpuMicros
  const [relaying, subscribing] = [rest.slice(0, SUBSCRIBERS), rest.slice(SUBSCRIBERS)].map(median)
  const effort = `publisher ${amount(publishing)}, its peer ${amount(rooting)}, each other peer ${amount(relaying)}, each subscriber ${amount(subscribing)}`
  yield `XFlow, ${amount(ROWS)} rows: ${amount(own.rate)} rows/s to each of ${SUBSCRIBERS} (µs of processor a row: ${effort})`

  for (const { name, packing, rows } of GOSSIP_WAYS) {
    const load = await loadOf(folder, rows)
    const publisher = party('gossip', ['publish', packing, String(SUBSCRIBERS)])
    const address = await publisher.nextLine()
    const subscribers = readers.map(() => party('gossip', ['subscribe', address, String(rows)]))
    yield `${name}, ${beside(own, await deliver(load, publisher, subscribers), load)}`
  }
}
