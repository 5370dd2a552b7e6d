import { gzipSync } from 'node:zlib'
import { amount, bytes } from '../cli/quantities.ts'
import { accessLogLine, randomHit } from '../sim/access-log.ts'
import { EPOCH } from '../sim/machine.ts'
import { seededRandom } from '../sim/random.ts'
import { figure, simulate } from './simulations.ts'

const SITES = 100
const ROWS_PER_SECOND = [200, 3000]
const SECONDS = 150
const SHIPPED_BATCH_SECONDS = 10

/** What a site would send if it shipped its log in gzipped batches, with nothing added for transport or control. */
function shippedBytesPerSecond(rowsPerSecond: number): number {
  const random = seededRandom(1)
  const line = (n: number): string => accessLogLine(randomHit(random, EPOCH + (1000 * n) / rowsPerSecond, 0.02))
  return (
    gzipSync(Array.from({ length: rowsPerSecond * SHIPPED_BATCH_SECONDS }, (_, n) => line(n)).join('')).length /
    SHIPPED_BATCH_SECONDS
  )
}

export async function* fleet(): AsyncIterable<string> {
  const runs = ROWS_PER_SECOND.map(rowsPerSecond => ({
    rowsPerSecond,
    run: simulate({ workload: 'fleet', peers: SITES, rowsPerSecond, objective: 'network-usage', seconds: SECONDS }),
  }))
  for (const { rowsPerSecond, run } of runs) {
    const { settledBytesPerSecond, summary } = await run
    const shipped = (SITES - 1) * shippedBytesPerSecond(rowsPerSecond)
    yield `${SITES} sites at ${amount(rowsPerSecond)} rows/s: ${bytes(settledBytesPerSecond)}/s once settled, against ${bytes(shipped)}/s shipped: ` +
      `${figure(shipped / settledBytesPerSecond)} times fewer; ${figure((SECONDS * shipped) / summary.bytes)} times over the first ${SECONDS} s`
  }
}

/** One at a time, since these are timed. */
export async function* scale(): AsyncIterable<string> {
  for (const peers of [100, 1000, 10_000]) {
    const { summary, runSeconds, peakMb } = await simulate({
      workload: 'fleet',
      peers,
      objective: 'network-usage',
      seconds: 60,
    })
    yield `${amount(peers)} peers for a minute: ${figure(runSeconds)} s and ${amount(peakMb)} MB (${figure((1000 * peakMb) / peers)} kB a peer); ` +
      `${figure(summary.connectionsPerPeer)} connections and ${summary.controlBytesPerPeerPerSecond} B/s of control a peer`
  }
}
