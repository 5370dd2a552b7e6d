import assert from 'node:assert/strict'
import { createReadStream } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import { EPOCH } from '../sim/machine.ts'
import type { PeerInfo, StreamInfo } from '../src/protocol/listings.ts'
import { eventsFile } from './events.ts'
import { listed, startPeer, xflow } from './processes.ts'

const IDLE_MS = 30_000
const FIRST_ROW = `{"ts":${EPOCH},"host":"web-0","path":"/","status":200,"bytes":0,"ms":0.5}\n`

/** Three processes. The clock runs from the first byte of input to the last printed row. */
export async function* pipeline(folder: string): AsyncIterable<string> {
  for (const rows of [1_000_000, 10_000_000]) {
    const path = eventsFile(folder, rows)
    const peer = await startPeer(folder, `pipeline-${rows}`)
    const publisher = xflow(['publish', 's', '-', '--idle', '1h', ...peer.via])
    publisher.child.stdin.write(FIRST_ROW)
    while ((await listed<StreamInfo>('streams', peer))[0]?.sources[0].rows !== 1) await sleep(100)
    let lines = 0
    const subscriber = xflow(['query', 'SELECT * FROM s', '--from', 'start', '--until', 'end', ...peer.via], text => {
      for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) lines++
    })
    await subscriber.firstOutput()

    const startMs = performance.now()
    createReadStream(path).pipe(publisher.child.stdin)
    const [sent, received] = await Promise.all([publisher.outcome, subscriber.outcome])
    const rate = (1000 * rows) / (performance.now() - startMs)
    assert.equal(lines, rows + 1)
    const peaks = [sent, await peer.run.stop(), received].map(({ peakMb }) => amount(peakMb))
    yield `Publisher, peer and subscriber, ${amount(rows)} rows: ${amount(rate)} rows/s; peaks of ${peaks.join(', ')} MB`
  }
}

export async function* idle(folder: string): AsyncIterable<string> {
  const first = await startPeer(folder, 'idle-1')
  const peers = [first, await startPeer(folder, 'idle-2', first.via), await startPeer(folder, 'idle-3', first.via)]
  await sleep(IDLE_MS)
  const load = (await listed<PeerInfo>('peers', first)).at(-1)?.load ?? Number.NaN
  const outcomes = await Promise.all(peers.map(({ run }) => run.stop()))
  yield `Idle peer, one of three: at most ${amount(Math.max(...outcomes.map(({ peakMb }) => peakMb)))} MB, ${amount(100 * load)}% of a core`
}
