import type { Fault } from '../scenarios/scenario.ts'
import type { SimulatedPeer, Simulation } from '../simulation.ts'

/** A peer that has nothing to write in this time loses its power all the same. */
const TEAR_MS_MAX = 1000

export function inflict(sim: Simulation, fault: Fault): void {
  const victim = sim.peers.get(fault.peer) as SimulatedPeer
  const { machine, disk, ports } = victim
  const kill = (): void => {
    disk.onWrite = undefined
    if (machine.alive) sim.kill(victim)
  }
  switch (fault.type) {
    case 'kill':
      kill()
      break
    case 'tear':
      disk.onWrite = () => sim.time.at(sim.time.nowMs, kill)
      sim.time.at(sim.time.nowMs + TEAR_MS_MAX, kill)
      break
    case 'freeze':
      machine.freeze()
      break
    case 'reset':
      ports.links.hangUpAll()
      break
    case 'skew':
      machine.skewMs = fault.aheadMs
      break
    case 'cut':
      for (const other of fault.from ?? sim.peers.keys()) {
        if (fault.way !== 'in') sim.network.cut(fault.peer, other)
        if (fault.way !== 'out') sim.network.cut(other, fault.peer)
      }
  }
}
