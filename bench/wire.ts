// What a real access log takes between two daemons, beside gzip of its lines in the same batches.
import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { startClientNode } from '../overlay/libp2p/client-node.ts'
import { systemClock } from '../overlay/libp2p/system-clock.ts'
import { SILENT } from '../overlay/ports.ts'
import { requestOf } from '../src/client/query-options.ts'
import { rowsOf } from '../src/client/rows.ts'
import { Session } from '../src/client/session.ts'
import { parseInvite } from '../src/node/invite.ts'
import { STATUS } from '../src/peer/listings.ts'
import { LIST_STREAMS } from '../src/protocol/listings.ts'
import { type Daemon, startPeer, xflow } from './processes.ts'

const BATCH_ROWS = [1000, 100, 10, 1]
const BATCHES_MAX = 500

/** Counts every byte on the sockets between the two, both ways: encryption, framing and heartbeats too. */
export async function* wire(folder: string): AsyncIterable<string> {
  const path = join(process.env.XFLOW_DATA ?? '', 'streams', 'apache_access.log')
  if (!existsSync(path)) return yield 'Skipped: XFLOW_DATA names no folder with streams/apache_access.log'
  const lines = readFileSync(path, 'utf8').split(/(?<=\n)/)
  const expected = (await xflow(['query', 'SELECT * FROM s', '--input', `s=${path}`]).outcome).stdout.split('\n')
  const source = await startPeer(folder, 'wire-1')
  const reader = await startPeer(folder, 'wire-2', source.via)
  const client = await attach(reader)

  for (const size of BATCH_ROWS) {
    const count = Math.min(BATCHES_MAX, Math.floor(lines.length / size))
    const batches = Array.from({ length: count }, (_, i) => lines.slice(i * size, (i + 1) * size).join(''))
    const { rows, bytes } = await carry(`by${size}`, batches, size, source, client)
    assert.deepEqual(rows, expected.slice(0, count * size))
    const gzipped = batches.reduce((total, batch) => total + gzipSync(batch).length, 0)
    const [own, gzip, text] = [bytes, gzipped, Buffer.byteLength(batches.join(''))].map(total =>
      (total / rows.length).toFixed(1),
    )
    yield `${count} batches of ${size}: ${own} bytes a row, ${(bytes / gzipped).toFixed(2)} times gzip's ${gzip}; the lines have ${text}`
  }
  await client.close()
  await Promise.all([source, reader].map(({ run }) => run.stop()))
}

interface MeteredClient {
  readonly session: Session
  /** What its peer has sent and received, other than to and from this client. */
  bytesBeyond(): Promise<number>
  close(): Promise<void>
}

async function attach({ invite }: Daemon): Promise<MeteredClient> {
  const { secret, ...contact } = parseInvite(invite)
  const { links, stop } = await startClientNode(secret, contact)
  const session = new Session({ clock: systemClock, random: Math.random, links, logger: SILENT }, contact.peer)
  return {
    session,
    async bytesBeyond() {
      const { bytesSent, bytesReceived } = await session.ask(STATUS, undefined)
      return bytesSent + bytesReceived - links.bytesSent - links.bytesReceived
    },
    close() {
      session.close()
      return stop()
    },
  }
}

/** Each batch is published once the one before has arrived, so that no two travel together. */
async function carry(
  stream: string,
  batches: readonly string[],
  size: number,
  source: Daemon,
  { session, bytesBeyond }: MeteredClient,
): Promise<{ rows: string[]; bytes: number }> {
  const publisher = xflow(['publish', stream, '-', '--lateness', '7d', '--idle', '1h', ...source.via])
  // A query needs a row to learn the columns from. This one comes before the query, and does not travel.
  publisher.child.stdin.write('::1 - a [17/May/2015:10:00:00 +0000] "GET / HTTP/1.1" 200 1 "b" "c"\n')
  const isListed = async (): Promise<boolean> =>
    (await session.ask(LIST_STREAMS, undefined)).items.some(
      ({ name, columns }) => name === stream && columns.length > 0,
    )
  while (!(await isListed())) await sleep(100)
  const frames = session.query(requestOf(`SELECT * FROM ${stream}`, {}))
  const { schema } = await frames.started()

  const before = await bytesBeyond()
  const rows: string[] = []
  let bytes = 0
  publisher.child.stdin.write(batches[0])
  for await (const frame of frames) {
    for (const row of rowsOf(frame, schema)) rows.push(JSON.stringify(row))
    if (frame.batch.length === 0 || rows.length % size !== 0) continue
    if (rows.length < batches.length * size) {
      publisher.child.stdin.write(batches[rows.length / size])
    } else {
      bytes = (await bytesBeyond()) - before
      break
    }
  }
  publisher.child.stdin.end()
  await publisher.outcome
  return { rows, bytes }
}
