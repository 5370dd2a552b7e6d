// Whole queries on one daemon, each with its own stream to this process over libp2p.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import { connect } from '../src/index.ts'
import { WatchedPeer } from './watched-peer.ts'

const COUNTS = [100, 10_000]
const STARTING_AT_ONCE = 50
const SETTLING_MS = 10_000
const FRAMES = 600
const FRAME_PERIOD_MS = 50
const FRAME_ROWS = 1000
const MATCHES_PER_FRAME = 25

/** Half ask for a value, and half for a range. No two want the same row. */
const filterOf = (n: number): string => (n % 2 === 0 ? `host = 'web-${n}'` : `code BETWEEN ${10 * n} AND ${10 * n + 5}`)
const rowFor = (n: number): object => ({ host: `web-${n}`, code: 10 * n + 1 })

/** The daemon's processor time for the same input and the same number of results, spread over all the queries. */
export async function* subscriptions(folder: string): AsyncIterable<string> {
  const costs: number[] = []
  for (const count of COUNTS) {
    const peer = await WatchedPeer.start(folder, `subscriptions-${count}`)
    const client = await connect(peer.invite)
    const source = await client.publish('s')
    await source.write([rowFor(-1)])
    let results = 0
    const subscribe = async (n: number): Promise<void> => {
      const query = client.query(`SELECT host, code FROM s WHERE ${filterOf(n)}`)
      await query.started
      void (async () => {
        for await (const row of query) {
          assert.deepEqual(row, rowFor(n))
          results++
        }
      })()
    }
    const beginMs = performance.now()
    for (let first = 0; first < count; first += STARTING_AT_ONCE)
      await Promise.all(Array.from({ length: STARTING_AT_ONCE }, (_, i) => subscribe(first + i)))
    const startingMs = performance.now() - beginMs

    let matches = 0
    const publish = async (frames: number): Promise<void> => {
      for (let frame = 0, startMs = performance.now(); frame < frames; frame++) {
        const wanted = Array.from({ length: MATCHES_PER_FRAME }, () => rowFor((7919 * matches++) % count))
        const others = Array.from({ length: FRAME_ROWS - MATCHES_PER_FRAME }, (_, i) => ({
          host: `db-${i}`,
          code: 10 * i + 8,
        }))
        await source.write([...wanted, ...others])
        await sleep(Math.max(0, startMs + (frame + 1) * FRAME_PERIOD_MS - performance.now()))
      }
      while (results < matches) await sleep(10)
    }
    await publish(SETTLING_MS / FRAME_PERIOD_MS)
    const [cpuBeforeMs, startMs] = [(await peer.usage()).cpuMs, performance.now()]
    await publish(FRAMES)
    const [cpuMs, tookMs] = [(await peer.usage()).cpuMs - cpuBeforeMs, performance.now() - startMs]
    assert.equal(results, matches)
    await client.close()
    const { peakMb } = await peer.run.stop()
    costs.push(cpuMs)
    yield `${amount(count)} filters, started in ${amount(startingMs / 1000)} s: ${amount(cpuMs / 1000)} s of processor in ` +
      `${amount(tookMs / 1000)} s, for ${amount(FRAMES * FRAME_ROWS)} rows and ${amount(FRAMES * MATCHES_PER_FRAME)} results; peak ${amount(peakMb)} MB`
  }
  yield `The ratio is ${amount(costs[1] / costs[0])}`
}
