// An operator's end of the exchanges with a backup.

import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { CHECKPOINT, type CheckpointAddress, type CheckpointUp, type Header, partsOf } from './protocol.ts'

/** Resolves to whether the backup now has it on disk. */
export async function storeCheckpoint(mesh: Mesh, backup: PeerId, header: Header, state: Uint8Array): Promise<boolean> {
  return (await exchange(mesh, backup, [...partsOf(state), { type: 'store', header }])) !== undefined
}

/** Resolves to the states of its chain up to it, the latest first, or to nothing if they cannot be had. */
export function fetchCheckpoint(
  mesh: Mesh,
  { peer, key, index }: CheckpointAddress,
): Promise<Uint8Array[] | undefined> {
  return exchange(mesh, peer, [{ type: 'fetch', key, index }])
}

function exchange(mesh: Mesh, peer: PeerId, messages: readonly CheckpointUp[]): Promise<Uint8Array[] | undefined> {
  const [parts, states]: Uint8Array[][] = [[], []]
  return new Promise(resolve => {
    const link = mesh.open(peer, CHECKPOINT, {
      message(message) {
        if (message.type === 'part') return void parts.push(message.bytes)
        if (message.type === 'state') return void states.unshift(Buffer.concat(parts.splice(0)))
        link.close()
        resolve(states)
      },
      closed: () => resolve(undefined),
    })
    link.sendPaced(messages)
  })
}
