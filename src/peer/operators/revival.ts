// The state that an instance starts from: sent along with its order, or fetched from a backup.

import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import { decode } from '../../../overlay/wire.ts'
import { fetchCheckpoint } from '../../availability/transfer.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Start } from './protocol.ts'
import { OperatorState } from './protocol.ts'

/** Its `pipeline` is a chain of snapshots, the latest first. */
export type StartingState = Omit<OperatorState, 'pipeline'> & {
  readonly pipeline?: readonly unknown[]
  readonly bytes: number
}

export function sentState(bytes: Uint8Array): StartingState {
  const state = decode(OperatorState, bytes)
  return { ...state, bytes: bytes.length, pipeline: state.pipeline === undefined ? undefined : [state.pipeline] }
}

export async function revivedState(
  mesh: Mesh,
  { checkpoint, ageMs, upstream }: NonNullable<Start['revival']>,
): Promise<StartingState> {
  const chain = await fetchCheckpoint(mesh, checkpoint)
  if (chain === undefined) throw new XFlowError('storage', 'a checkpoint cannot be read')
  const states = chain.map(bytes => decode(OperatorState, bytes))
  const bytes = chain.reduce((total, { length }) => total + length, 0)
  const inputs = states[0].inputs.map((input, i) => {
    const source = upstream[i]
    return source ? { ...input, upstream: [{ source, position: 0 }] } : input
  })
  return { ...states[0], inputs, ageMs, bytes, pipeline: states.map(({ pipeline }) => pipeline) }
}
