// What XFlow costs while it does nothing, and how soon its commands start.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import { MAIN, median, party, Run, startPeer, xflow } from './processes.ts'

/** A peer that has just joined measures its links and fills its routing table. */
const SETTLING_MS = 25_000
/** Long enough for all that recurs to count, and for one collection of garbage not to decide the figure. */
const IDLE_MS = 60_000
const STARTS = 9

/** Fails the process that it is imported into as soon as that asks for any of libp2p. */
const REFUSE_LIBP2P = moduleOf(`
  import { register } from 'node:module'
  register(${JSON.stringify(
    moduleOf(`export async function resolve(name, context, next) {
      const found = await next(name, context)
      if (/node_modules.*libp2p/.test(found.url)) throw new Error('libp2p was loaded')
      return found
    }`),
  )})`)

export async function* idle(folder: string): AsyncIterable<string> {
  yield* starting(folder)

  const [bare, bareStartMs] = await timed(async () => {
    const run = party('echo', [])
    await run.firstOutput()
    return run
  })
  const [first, startMs] = await timed(() => startPeer(folder, 'idle-1'))
  const others = await Promise.all([2, 3].map(n => startPeer(folder, `idle-${n}`, first.via)))
  const runs = [bare, ...[first, ...others].map(({ run }) => run)]
  await sleep(SETTLING_MS)
  const before = await Promise.all(runs.map(run => run.usage()))
  await sleep(IDLE_MS)
  const after = await Promise.all(runs.map(run => run.usage()))
  await Promise.all(runs.map(run => run.stop()))

  const costs = after.map(({ cpuMs, ...memory }, i) => ({ ...memory, share: (cpuMs - before[i].cpuMs) / IDLE_MS }))
  const worst = (some: typeof costs, readyMs: number): string => {
    const [now, peak, share] = (['residentMb', 'peakMb', 'share'] as const).map(key =>
      Math.max(...some.map(cost => cost[key])),
    )
    return `${amount(now)} MB (${amount(peak)} at its peak), ${(100 * share).toFixed(2)}% of a core, ready in ${amount(readyMs)} ms`
  }
  yield `An idle peer, the worst of three in one overlay: ${worst(costs.slice(1), startMs)}`
  yield `Bare libp2p, with no DHT, gossip or connection: ${worst(costs.slice(0, 1), bareStartMs)}`
}

async function* starting(folder: string): AsyncIterable<string> {
  const [help, nothing]: number[][] = [[], []]
  for (let i = 0; i < STARTS; i++) {
    const { ms, stdout } = await xflow(['--help']).outcome
    assert.match(stdout, /publish/)
    help.push(ms)
    nothing.push((await new Run(['--eval', '']).outcome).ms)
  }
  yield `--help takes ${amount(median(help))} ms, and Node with nothing to run ${amount(median(nothing))} ms`

  const path = join(folder, 'one-row.jsonl')
  writeFileSync(path, '{"n":1}\n')
  const refusing = (args: string[]) => new Run(['--import', REFUSE_LIBP2P, MAIN, ...args]).outcome
  await assert.rejects(refusing(['peer', '--check']), /libp2p was loaded/)
  assert.equal((await refusing(['query', 'SELECT n FROM s', '--input', `s=${path}`])).stdout, '{"n":1}\n')
  yield 'A local query loads no libp2p'
}

async function timed<T>(start: () => Promise<T>): Promise<[T, number]> {
  const startMs = performance.now()
  return [await start(), performance.now() - startMs]
}

function moduleOf(code: string): string {
  return `data:text/javascript,${encodeURIComponent(code)}`
}
