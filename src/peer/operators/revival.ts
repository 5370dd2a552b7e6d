// The state that an instance starts from: sent along with its order, or fetched from a backup.

import type { Membership } from '../../../overlay/membership.ts'
import { decode } from '../../../overlay/wire.ts'
import { fetchCheckpoint } from '../../availability/transfer.ts'
import { XFlowError } from '../../data/errors.ts'
import type { Services } from '../services.ts'
import { OperatorState, type Start } from './protocol.ts'
import { placeholderAt } from './stream-input.ts'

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
  { mesh, membership }: Services,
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
  const state = { ...states[0], inputs, ageMs, bytes, pipeline: states.map(({ pipeline }) => pipeline) }
  return awaitingNews(state, membership)
}

/** A site that has changed since may have gained a source. The replay must not run ahead of that, or end without it. */
function awaitingNews(state: StartingState, membership: Membership): StartingState {
  const lanes = [...state.lanes]
  const inputs = state.inputs.map((input, i) => ({
    ...input,
    sites: input.sites.map(site => {
      const hasChanged = site.version >= 0 && (membership.cardOf(site.peer)?.version ?? -1) > site.version
      if (!hasChanged) return site
      lanes.push(placeholderAt(i, site))
      return { ...site, version: -1 }
    }),
  }))
  return { ...state, lanes, inputs }
}
