// Publisher → server → subscriber, each a process, by XFlow and by NATS.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { createInterface } from 'node:readline'
import { amount } from '../cli/quantities.ts'
import { beside, type Delivered, deliver, deliverByXFlow, loadOf } from './delivery.ts'
import { endsWithUs, party, startPeer } from './processes.ts'

const ROWS = 3_000_000

/** The slower ways get the first part of the rows, so that each takes some seconds. */
const NATS_WAYS = [
  { name: 'Core NATS, one row a message', mode: 'core', packing: 'single', rows: 1_000_000 },
  { name: 'Core NATS, 64 KiB a message', mode: 'core', packing: 'batched', rows: ROWS },
  { name: 'JetStream, one row a message', mode: 'jetstream', packing: 'single', rows: 30_000 },
  { name: 'JetStream, 64 KiB a message', mode: 'jetstream', packing: 'batched', rows: ROWS },
]

/** XFlow syncs a row to disk before it passes it on. JetStream writes it and syncs on a timer; core NATS stores nothing. */
export async function* pipeline(folder: string): AsyncIterable<string> {
  const whole = await loadOf(folder, ROWS)
  const peer = await startPeer(folder, 'pipeline')
  const own = await deliverByXFlow(whole, peer, [peer])
  const { peakMb } = await peer.run.stop()
  yield `XFlow, ${amount(ROWS)} rows: ${amount(own.rate)} rows/s (${effort(own)}); the peer's peak is ${amount(peakMb)} MB`

  const server = await startNats(folder)
  if (server === undefined) return yield 'nats-server is not installed, so there is nothing to compare with'
  for (const { name, mode, packing, rows } of NATS_WAYS) {
    const load = rows === ROWS ? whole : await loadOf(folder, rows)
    const way = [server.address, mode, packing]
    const subscriber = party('nats', ['subscribe', ...way, String(rows)])
    const theirs = await deliver(load, party('nats', ['publish', ...way]), [subscriber])
    yield `${name}, ${beside(own, theirs, load)} (${effort(theirs)})`
  }
  await server.stop()
}

function effort({ cpuMicros }: Delivered): string {
  const [publisher, ...rest] = cpuMicros.map(micros => micros.toFixed(2))
  const peer = rest.length > 1 ? `, peer ${rest[0]}` : ''
  return `µs of processor a row: publisher ${publisher}${peer}, subscriber ${rest.at(-1)}`
}

async function startNats(folder: string): Promise<{ address: string; stop(): Promise<unknown> } | undefined> {
  const places = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  const program = places.map(place => join(place, 'nats-server')).find(path => existsSync(path))
  if (program === undefined) return undefined
  // Core NATS has no backpressure, and by default cuts off a subscriber that falls 64 MB behind.
  const config = join(folder, 'nats.conf')
  writeFileSync(config, 'max_pending: 1GB\nwrite_deadline: "60s"\n')
  const child = endsWithUs(spawn(program, ['-c', config, '-a', '127.0.0.1', '-p', '-1', '-js', '-sd', folder]))
  const closed = once(child, 'close')
  for await (const line of createInterface(child.stderr)) {
    const [, address] = /client connections on (\S+)/.exec(line) ?? []
    if (address === undefined) continue
    child.stderr.resume()
    return {
      address,
      stop() {
        child.kill()
        return closed
      },
    }
  }
  throw new Error('nats-server did not start')
}
