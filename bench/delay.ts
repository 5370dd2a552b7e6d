// From a row's write to its result at light load. Both clients are in this process, so that one clock times them.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { multiaddr } from '@multiformats/multiaddr'
import { amount } from '../cli/quantities.ts'
import { connect } from '../src/index.ts'
import { ECHO, startBareNode } from './parties/bare-node.ts'
import { median, party, percentile, startPeer, xflow } from './processes.ts'

const GAP_MS = 20
const WARM_UP = 100
const SAMPLES = 500

export async function* delay(folder: string): AsyncIterable<string> {
  const { own, storing } = await overTwoHops(folder)
  yield `Publisher → source's peer, synced → operator's peer → subscriber's peer → subscriber: ${summary(own)}`
  yield `The publisher hears that a row is on disk after: ${summary(storing)}`
  const bare = await bareRoundTrips()
  yield `A bare libp2p round trip: ${summary(bare)}; XFlow's median is ${amount(median(own) / median(bare))} times that`
}

function summary(delaysMs: readonly number[]): string {
  return `median ${median(delaysMs).toFixed(2)} ms, p99 ${percentile(delaysMs, 0.99).toFixed(2)} ms`
}

/** Sends on a beat, without waiting for answers, so that a stall counts against every row that it holds up. */
async function timed(send: (n: number) => unknown, arrivals: AsyncIterable<number>): Promise<number[]> {
  const sentMs: number[] = []
  const sending = async (): Promise<void> => {
    const sends: unknown[] = []
    for (let n = 0; n < WARM_UP + SAMPLES; n++) {
      sentMs.push(performance.now())
      sends.push(send(n))
      await sleep(GAP_MS)
    }
    await Promise.all(sends)
  }
  const delaysMs: number[] = []
  const receiving = async (): Promise<void> => {
    for await (const n of arrivals) {
      assert.equal(n, delaysMs.length)
      if (delaysMs.push(performance.now() - sentMs[n]) === WARM_UP + SAMPLES) return
    }
    assert.fail('some never arrived')
  }
  await Promise.all([sending(), receiving()])
  return delaysMs.slice(WARM_UP)
}

async function overTwoHops(folder: string): Promise<{ own: number[]; storing: number[] }> {
  const first = await startPeer(folder, 'delay-1')
  const [middle, last] = await Promise.all([2, 3].map(n => startPeer(folder, `delay-${n}`, first.via)))
  const [publisher, subscriber] = await Promise.all([connect(first.invite), connect(last.invite)])
  const source = await publisher.publish('s')
  await source.write([{ n: -1, status: 200 }])
  const results = subscriber.query('SELECT n FROM s WHERE status >= 500')
  await results.started
  const operators = async () => (await subscriber.queries())[0].operators
  for (const { id } of await operators()) await xflow(['move', id, 'delay-2', ...last.via]).outcome

  const numbers = async function* (): AsyncIterable<number> {
    // Not by `for await`, since leaving that would end the query before its place has been checked.
    const rows = results[Symbol.asyncIterator]()
    for (let next = await rows.next(); !next.done; next = await rows.next()) yield Number(next.value.n)
  }
  const storing: number[] = []
  const write = async (n: number): Promise<void> => {
    const startMs = performance.now()
    await source.write([{ n, status: 500 }])
    if (n >= WARM_UP) storing.push(performance.now() - startMs)
  }
  const own = await timed(write, numbers())
  assert.deepEqual([...new Set((await operators()).map(({ peer }) => peer))], ['delay-2'])
  await Promise.all([publisher.close(), subscriber.close()])
  await Promise.all([first, middle, last].map(({ run }) => run.stop()))
  return { own, storing }
}

async function bareRoundTrips(): Promise<number[]> {
  const echo = party('echo', [])
  const node = await startBareNode({})
  const stream = await node.dialProtocol(multiaddr(await echo.nextLine()), ECHO)
  const numbers = async function* (): AsyncIterable<number> {
    for await (const bytes of stream) yield* new Uint32Array(new Uint8Array(bytes.subarray()).buffer)
  }
  const delaysMs = await timed(n => stream.send(new Uint8Array(Uint32Array.of(n).buffer)), numbers())
  await node.stop()
  await echo.stop()
  return delaysMs
}
