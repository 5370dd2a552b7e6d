// One small scenario, in the simulator and on real daemons.
import { setTimeout as sleep } from 'node:timers/promises'
import { bytes } from '../cli/quantities.ts'
import { randomHit } from '../sim/access-log.ts'
import { fleet, parseMatrix, runScenario, type Workload } from '../sim/index.ts'
import { connect } from '../src/index.ts'
import { openSession } from '../src/node/connect.ts'
import { readObjective } from '../src/node/objectives.ts'
import { STATUS } from '../src/peer/listings.ts'
import { type Daemon, startPeer } from './processes.ts'
import { percent } from './simulations.ts'

const ROWS_PER_SECOND = 200
const SETTLING_MS = 60_000
const MEASURING_MS = 30_000

interface Seen {
  /** All that the peers send, to clients too. */
  readonly bytesPerSecond: number
  /** For each query, the peers that have an operator of it. */
  readonly hosts: string[]
}

/** Three sites with a log, and a fourth where the dashboards' clients attach. */
function smallFleet(): Workload {
  const whole = fleet({ seed: 1, peers: 4, rowsPerSecond: ROWS_PER_SECOND })
  return {
    ...whole,
    sources: whole.sources.slice(0, 3),
    queries: whole.queries.map(query => ({ ...query, client: whole.peers[3].name })),
  }
}

function hostsOf(peers: readonly string[]): string {
  return peers
    .map(peer => peer.slice(-1))
    .sort()
    .join('')
}

async function simulated(workload: Workload): Promise<Seen> {
  const names = workload.peers.map(({ name }) => name)
  const loopback = [['', ...names], ...names.map(from => [from, ...names.map(to => (from === to ? 0 : 1))])].join('\n')
  const objective = { name: 'network-usage', text: readObjective('network-usage') }
  const scenario = {
    ...workload,
    objective,
    topology: parseMatrix(loopback, 'loopback'),
    durationMs: SETTLING_MS + MEASURING_MS,
  }
  const { traffic, world } = (await runScenario(scenario, { seed: 1 })).observations.after
  return {
    bytesPerSecond: [...traffic.values()].reduce((total, rate) => total + rate, 0),
    hosts: world.queries.map(operators =>
      hostsOf(operators.filter(({ load }) => load > 0).map(({ broker }) => broker.peer)),
    ),
  }
}

async function real({ peers, sources, queries }: Workload, folder: string): Promise<Seen> {
  const daemons: Daemon[] = []
  for (const { name } of peers) daemons.push(await startPeer(folder, name, daemons[0]?.via))
  const clients = await Promise.all(daemons.map(({ via }) => connect(via[1])))
  const writers = await Promise.all(sources.map(({ stream }, i) => clients[i].publish(stream, { lateness: 0 })))
  const write = (): Promise<unknown> =>
    Promise.all(
      writers.map(writer =>
        writer.write(Array.from({ length: ROWS_PER_SECOND }, () => randomHit(Math.random, Date.now(), 0.02))),
      ),
    )
  await write()
  const writing = setInterval(write, 1000)
  const reading = queries.map(async ({ sql }) => {
    for await (const _ of clients[3].query(sql));
  })

  const meters = await Promise.all(daemons.map(({ via }) => openSession(via[1])))
  const sent = async (): Promise<number> => {
    const statuses = await Promise.all(meters.map(({ session }) => session.ask(STATUS, undefined)))
    return statuses.reduce((total, { bytesSent }) => total + bytesSent, 0)
  }
  await sleep(SETTLING_MS)
  const before = await sent()
  await sleep(MEASURING_MS)
  const bytesPerSecond = (1000 * ((await sent()) - before)) / MEASURING_MS
  const hosts = (await clients[3].queries()).map(({ operators }) => hostsOf(operators.map(({ peer }) => peer)))

  clearInterval(writing)
  await Promise.all([...clients, ...meters].map(each => each.close()))
  await Promise.all([...reading, ...daemons.map(({ run }) => run.stop())])
  return { bytesPerSecond, hosts }
}

export async function* agreement(folder: string): AsyncIterable<string> {
  const workload = smallFleet()
  const [modelled, measured] = [await simulated(workload), await real(workload, folder)]
  const text = ({ bytesPerSecond, hosts }: Seen): string =>
    `${bytes(bytesPerSecond)}/s, operators at sites ${hosts.sort().join(' ')}`
  yield `simulated: ${text(modelled)}; real: ${text(measured)}; the simulator is off by ${percent(modelled.bytesPerSecond / measured.bytesPerSecond - 1)}`
}
