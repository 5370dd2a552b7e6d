import type { PeerId } from '../../../overlay/ports.ts'
import { retryDelayMs, sleep } from '../../../overlay/timing.ts'
import { standInsFor } from '../../availability/stand-ins.ts'
import type { Services } from '../services.ts'

/**
 * Where an operator that has lost its place can start: its owner, if that has the labels, or else any peer that has.
 * It keeps looking while it is `wanted`, and calls `waiting` once if there is none to be had.
 */
export async function findRefuge(
  { mesh, membership, resources }: Services,
  labels: readonly string[] | undefined,
  shuns: (peer: PeerId) => boolean,
  { wanted, waiting }: { wanted(): boolean; waiting(): void },
): Promise<PeerId> {
  if (membership.hasLabels(mesh.self, labels)) return mesh.self
  for (let failures = 0; wanted(); failures++) {
    // The directory teaches it the cards of those that it finds.
    const offers = failures > 0 ? await resources.find({ labels }, 4) : []
    // One that has been down for long is shunned for minutes more, which is too long when there is no other.
    const returned = failures > 1 ? offers.at(0)?.peer : undefined
    const refuge = standInsFor([], mesh, membership, shuns).at(0) ?? returned
    if (refuge !== undefined) return refuge
    if (failures === 1) waiting()
    if (failures > 0) await sleep(mesh.clock, retryDelayMs(failures + 4, mesh.random))
  }
  return mesh.self
}
