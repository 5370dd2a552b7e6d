// The two runtimes behind one interface, so that the same tests run on both.
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { type PeerNode, startPeerNode } from '../../overlay/libp2p/peer-node.ts'
import { type OverlayPorts, SILENT } from '../../overlay/ports.ts'
import { MemoryDisk } from '../../sim/disk.ts'
import { Machine } from '../../sim/machine.ts'
import { Simulation } from '../../sim/simulation.ts'
import type { Disk } from '../../src/log/disk.ts'
import { FileDisk } from '../../src/node/file-disk.ts'

export interface World {
  readonly peers: OverlayPorts[]
  readonly disk: Disk
  until(condition: () => boolean): Promise<void>
  pass(durationMs: number): Promise<void>
  finish<T>(promise: Promise<T>): Promise<T>
  kill(index: number): Promise<void>
}

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'xflow-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  return folder
}

/** The limit only catches hangs. On a busy machine, the optimizer can take over half a minute to act. */
export async function until(condition: () => unknown): Promise<void> {
  for (const deadline = Date.now() + 90_000; !(await condition()); await sleep(20)) {
    if (Date.now() > deadline) throw new Error(`never came true: ${condition}`)
  }
}

export function contactOf(node: PeerNode) {
  return { peer: node.ports.links.self, addresses: node.libp2p.getMultiaddrs().map(String) }
}

export async function startNode(secret: Uint8Array, contacts = [], options = {}): Promise<PeerNode> {
  const listen = ['/ip4/127.0.0.1/tcp/0']
  const node = await startPeerNode({ secret, seed: randomBytes(32), listen, contacts, logger: SILENT, ...options })
  onTestFinished(() => node.stop())
  return node
}

async function libp2pWorld(size: number): Promise<World> {
  const secret = randomBytes(32)
  const nodes: PeerNode[] = []
  while (nodes.length < size) {
    // Small buckets, so that five peers are already more than one holds.
    nodes.push(await startNode(secret, nodes.map(contactOf), { bucketSize: 3 }))
    await nodes.at(-1).rejoin()
  }
  const isSettled = ({ libp2p }: PeerNode) =>
    libp2p.getPeers().length === size - 1 && libp2p.getConnections().length === size - 1
  await until(() => nodes.every(isSettled))
  return {
    peers: nodes.map(node => node.ports),
    disk: new FileDisk(scratchFolder()),
    until,
    pass: sleep,
    finish: promise => promise,
    kill: index => nodes[index].stop(),
  }
}

async function simulatedWorld(size: number): Promise<World> {
  const sim = new Simulation({ seed: 1 })
  const machines = Array.from({ length: size }, (_, i) => new Machine(sim.time, `peer ${i}`, i))
  return {
    peers: machines.map(machine => sim.bind(machine)),
    disk: new MemoryDisk(machines[0]),
    async until(condition) {
      if (!(await sim.time.runUntil(condition, 60_000))) throw new Error(`never came true: ${condition}`)
    },
    pass: durationMs => sim.time.runFor(durationMs),
    finish: promise => sim.time.finish(promise),
    kill: async index => sim.network.kill(machines[index]),
  }
}

export const BINDINGS = { libp2p: libp2pWorld, simulated: simulatedWorld }
