// Three real daemons, with publishers and queries coming and going. SOAK_MINUTES sets how long.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { amount } from '../cli/quantities.ts'
import type { Usage } from './probe.ts'
import { median } from './processes.ts'
import { deskAt, Traffic } from './soak/traffic.ts'
import { ROWS_PER_SECOND, SITES } from './soak/workload.ts'
import { WatchedPeer } from './watched-peer.ts'

const MINUTES = Number(process.env.SOAK_MINUTES ?? 30)
const PARTS = 6
const SAMPLES_PER_PART = 30
const RETENTION = ['--retain-size', '1MB', '--retain-age', '4m']

export async function* soak(folder: string): AsyncIterable<string> {
  const peers = [await WatchedPeer.start(folder, SITES[0], RETENTION)]
  for (const name of SITES.slice(1))
    peers.push(await WatchedPeer.start(folder, name, [...RETENTION, '--join', peers[0].invite]))
  const desks = await Promise.all(peers.map(peer => deskAt(peer.invite)))
  const traffic = new Traffic(desks, 60_000 * MINUTES)
  const running = traffic.run()

  const partMs = (60_000 * MINUTES) / PARTS
  for (let part = 1, startMs = Date.now(); part <= PARTS; part++) {
    const watching = Promise.all(peers.map(peer => watch(peer, startMs + part * partMs)))
    // A failure of a steady publisher ends the run at once.
    for (const line of await Promise.race([watching, running.then(() => watching)]))
      yield `to minute ${amount((part * MINUTES) / PARTS)}, ${line}`
  }
  await running
  await Promise.all(desks.map(({ client }) => client.close()))
  await Promise.all(peers.map(({ run }) => run.stop()))
  const { queries, publishers, kills, moves, exact, sampled, failures } = traffic.totals
  yield `${amount(ROWS_PER_SECOND)} rows/s, ${amount(queries)} queries, ${amount(publishers)} passing publishers, ` +
    `${amount(moves)} moves and ${amount(kills)} killed clients: ${amount(exact)} results checked, ${amount(sampled)} estimates, ${failures} failures`
  assert.equal(failures, 0)
}

/** Medians over a part of the run, and the heap that is live at its end. */
async function watch(peer: WatchedPeer, endMs: number): Promise<string> {
  const [before, startMs] = [await peer.usage(), Date.now()]
  const samples: (Usage & ReturnType<WatchedPeer['disk']>)[] = []
  for (let left = SAMPLES_PER_PART; left > 0; left--) {
    await sleep(Math.max(0, endMs - Date.now()) / left)
    samples.push({ ...(await peer.usage()), ...peer.disk() })
  }
  const after = await peer.usage('collect')
  const [resident, handles, disk, files] = (['residentBytes', 'handles', 'diskBytes', 'files'] as const).map(figure =>
    median(samples.map(sample => sample[figure])),
  )
  const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`
  const load = (after.cpuMs - before.cpuMs) / (Date.now() - startMs)
  return (
    `${peer.name}: ${megabytes(resident)} resident, ${megabytes(after.heapBytes)} live heap, ${handles} handles, ` +
    `${megabytes(disk)} in ${files} files, ${Math.round(100 * load)}% of a core`
  )
}
