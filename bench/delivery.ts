// One job for XFlow and its baselines: JSON Lines go into a publisher's standard input, and each subscriber has
// every row as an object and adds all its fields to a tally. The clock runs from the first byte to the last tally.
import assert from 'node:assert/strict'
import { createReadStream } from 'node:fs'
import { amount } from '../cli/quantities.ts'
import { EPOCH } from '../sim/machine.ts'
import { eventsFile } from './events.ts'
import { messagesOf, readMessage } from './parties/messages.ts'
import { Tally } from './parties/tally.ts'
import { type Daemon, party, type Run, xflow } from './processes.ts'

/** Goes first and is not timed. Once it has arrived, everything is connected. */
const PILOT = { ts: EPOCH, host: 'web-0', path: '/', status: 200, bytes: 0, ms: 0.5 }

export interface Load {
  readonly path: string
  readonly rows: number
  readonly tally: string
}

export async function loadOf(folder: string, rows: number): Promise<Load> {
  const path = eventsFile(folder, rows)
  const tally = new Tally()
  tally.add(PILOT)
  for await (const [message] of messagesOf(createReadStream(path), 'batched'))
    readMessage(message, row => tally.add(row))
  return { path, rows, tally: String(tally) }
}

/** Stops the publisher and the subscribers at the end. `servers` are only metered. */
export async function deliver(load: Load, publisher: Run, subscribers: Run[], servers: Run[] = []): Promise<Delivered> {
  const nextLines = (): Promise<string[]> => Promise.all(subscribers.map(subscriber => subscriber.nextLine()))
  const cpuMs = (): Promise<number[]> => Promise.all([publisher, ...servers, ...subscribers].map(run => run.cpuMs()))
  await nextLines()
  publisher.child.stdin.write(`${JSON.stringify(PILOT)}\n`)
  await nextLines()

  const before = await cpuMs()
  const startMs = performance.now()
  createReadStream(load.path, { highWaterMark: 1 << 20 }).pipe(publisher.child.stdin, { end: false })
  const tallies = await nextLines()
  const rate = (1000 * load.rows) / (performance.now() - startMs)
  const cpuMicros = (await cpuMs()).map((ms, i) => (1000 * (ms - before[i])) / load.rows)
  for (const tally of tallies) assert.equal(tally, load.tally)
  publisher.child.stdin.end()
  await publisher.outcome
  await Promise.all(subscribers.map(subscriber => subscriber.stop()))
  return { rate, cpuMicros }
}

export interface Delivered {
  /** Rows a second. */
  readonly rate: number
  /** Processor time for each row: of the publisher, the servers and the subscribers, in that order. */
  readonly cpuMicros: readonly number[]
}

/** `xflow publish` at one peer, and `SELECT *` through the library at each of some. */
export function deliverByXFlow(load: Load, source: Daemon, readers: readonly Daemon[]): Promise<Delivered> {
  const publisher = xflow(['publish', 's', '-', '--idle', '1h', ...source.via])
  const subscribers = readers.map(({ invite }) => party('subscriber', [invite, String(load.rows)]))
  const peers = [...new Set([source, ...readers])].map(({ run }) => run)
  return deliver(load, publisher, subscribers, peers)
}

/** A baseline's rate, and XFlow's as a multiple of it. */
export function beside(own: Delivered, { rate }: Delivered, { rows }: Load): string {
  return `${amount(rows)} rows: ${amount(rate)} rows/s; XFlow has ${(own.rate / rate).toFixed(2)} times that`
}
