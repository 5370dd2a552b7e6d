// What failures, moves and checkpoints cost on real daemons.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import { EPOCH } from '../sim/machine.ts'
import { requestOf } from '../src/client/query-options.ts'
import type { Frame } from '../src/data/frame.ts'
import { connect, openSession } from '../src/node/connect.ts'
import { MOVE } from '../src/protocol/listings.ts'
import { median, startPeer } from './processes.ts'
import { figure, percent } from './simulations.ts'

const GROUP_COUNTS = [1000, 100_000]
const REPEATS = 3
const BATCH = { rows: 50, ms: 10 }
/** Long enough for the first checkpoint. */
const SETTLING_MS = 12_000
const AFTERMATH_MS = 1500
const PAIRS = 12
const HISTORY_ROWS = 6_000_000
/** No window closes, so its state stays whole. Its watermark follows every batch, and shows any silence. */
const sqlFor = (stream: string): string =>
  `SELECT window_start, k, count(*) AS n, sum(v) AS v FROM TUMBLE(${stream}, INTERVAL '1000 days') GROUP BY ALL`

/** Under this objective nothing moves unasked. */
function stillness(folder: string): string[] {
  writeFileSync(join(folder, 'still.cost'), 'system cost = 0')
  return ['--objective', join(folder, 'still.cost')]
}

/** The longest time for which a query's watermark stands still. */
class Stopwatch {
  #lastMs = performance.now()
  #longestMs = 0

  async watch(frames: AsyncIterable<Frame>): Promise<void> {
    let reached = Number.NEGATIVE_INFINITY
    for await (const { watermark } of frames) {
      if (watermark <= reached) continue
      reached = watermark
      this.#longestMs = Math.max(this.#longestMs, performance.now() - this.#lastMs)
      this.#lastMs = performance.now()
    }
  }

  async around(act: () => unknown): Promise<number> {
    this.#longestMs = 0
    await act()
    do await sleep(AFTERMATH_MS)
    while (performance.now() - this.#lastMs > AFTERMATH_MS / 2)
    return this.#longestMs
  }
}

export async function* failover(folder: string): AsyncIterable<string> {
  const site = await startPeer(folder, 'site', stillness(folder))
  const owner = await startPeer(folder, 'owner', site.via)
  const [client, { session, close }] = [await connect(site.via[1]), await openSession(owner.via[1])]
  let hosts = 0
  for (const groups of GROUP_COUNTS) {
    const stream = `live${groups}`
    const source = await client.publish(stream, { lateness: 0 })
    let serial = 0
    const write = (length: number): Promise<void> =>
      source.write(Array.from({ length }, () => ({ ts: Date.now(), k: `key-${serial++ % groups}`, v: serial % 1000 })))
    await write(groups)
    const writing = setInterval(() => void write(BATCH.rows), BATCH.ms)
    const silences: Record<string, number[]> = { move: [], 'kill -9': [], 'kill -9 with a standby': [], freeze: [] }
    for (const fault of Object.keys(silences)
      .slice(1)
      .flatMap(name => Array<string>(REPEATS).fill(name))) {
      const peer = `host${hosts++}`
      const { run } = await startPeer(folder, peer, site.via)
      const reader = session.query(
        requestOf(sqlFor(stream), { from: 'start', recovery: fault.endsWith('standby') ? 'standby' : 'checkpoint' }),
      )
      const stopwatch = new Stopwatch()
      const watching = stopwatch.watch(reader)
      const { id } = await reader.started()
      await sleep(AFTERMATH_MS)
      silences.move.push(await stopwatch.around(() => session.ask(MOVE, { operator: `${id}.1`, peer })))
      await sleep(SETTLING_MS + 1000 * Math.random())
      silences[fault].push(await stopwatch.around(() => run.child.kill(fault === 'freeze' ? 'SIGSTOP' : 'SIGKILL')))
      run.child.kill('SIGKILL')
      reader.close()
      await watching
    }
    clearInterval(writing)
    await source.end()
    const figures = Object.entries(silences).map(
      ([name, ms]) => `${name} ${figure(median(ms))} (at most ${figure(Math.max(...ms))})`,
    )
    yield `${amount(groups)} groups, median silence in ms: ${figures.join(', ')}`
  }
  await Promise.all([client.close(), close()])
  await Promise.all([site, owner].map(({ run }) => run.stop()))
}

export async function* overhead(folder: string): AsyncIterable<string> {
  const site = await startPeer(folder, 'reader', stillness(folder))
  const backup = await startPeer(folder, 'backup', site.via)
  const client = await connect(site.via[1])
  for (const groups of GROUP_COUNTS) {
    const source = await client.publish(`past${groups}`, { lateness: 0 })
    for (let first = 0; first < HISTORY_ROWS; first += 10_000) {
      await source.write(
        Array.from({ length: 10_000 }, (_, i) => ({ ts: EPOCH + first + i, k: `key-${(first + i) % groups}`, v: i })),
      )
    }
    await source.end()
    const ms: Record<string, number[]> = { upstream: [], checkpoint: [] }
    // Each goes first as often as the other.
    const pairs = Array.from({ length: PAIRS }, (_, i) => (i % 2 === 0 ? Object.keys(ms) : Object.keys(ms).reverse()))
    for (const recovery of pairs.flat()) {
      const startMs = performance.now()
      const sql = `SELECT sum(n) AS n, sum(v) AS v FROM (${sqlFor(`past${groups}`)})`
      for await (const { n } of client.query(sql, { from: 'start', recovery }))
        if (n !== HISTORY_ROWS) throw new Error(`counted ${n}`)
      ms[recovery].push(performance.now() - startMs)
    }
    const [without, checkpointed] = [ms.upstream, ms.checkpoint].map(each => (1000 * HISTORY_ROWS) / median(each))
    yield `${amount(groups)} groups: ${amount(without)} rows/s without checkpoints, ${amount(checkpointed)} with: run by run, they cost ${percent(1 - median(ms.upstream.map((each, i) => each / ms.checkpoint[i])))}`
  }
  await client.close()
  await Promise.all([site, backup].map(({ run }) => run.stop()))
}
