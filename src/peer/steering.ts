// Carries out clients' orders about where things run, at whichever peer they concern.

import * as v from 'valibot'
import type { PeerId } from '../../overlay/ports.ts'
import { sleep } from '../../overlay/timing.ts'
import { type Call, Nothing } from '../../overlay/wire.ts'
import { XFlowError } from '../data/errors.ts'
import { nearest } from '../data/nearest.ts'
import { hostsOf } from '../placement/edits.ts'
import { DRAIN, FORGET, MOVE, OBJECTIVE } from '../protocol/listings.ts'
import { STATUS } from './listings.ts'
import type { Operators } from './operators/operators.ts'
import type { Queries } from './queries/queries.ts'
import type { Services } from './services.ts'
import type { SharedObjective } from './shared-objective.ts'

const DRAIN_MS_MAX = 60_000
const POLL_MS = 20
const ASK_AGAIN_MS = 2000

const MOVE_OWN: Call<{ operator: string; peer?: PeerId }, boolean> = {
  name: 'move-own',
  request: MOVE.request,
  answer: v.boolean(),
}
const DRAIN_SELF: Call<boolean, undefined> = { name: 'drain-self', request: v.boolean(), answer: Nothing }

export function serveSteering(
  services: Services,
  queries: Queries,
  operators: Operators,
  objective: SharedObjective,
): void {
  const { mesh, catalog } = services
  mesh.answer(OBJECTIVE, text => {
    if (text !== undefined) objective.set(text)
    return objective.objective.text
  })

  mesh.answer(MOVE_OWN, async ({ operator, peer }) => {
    const query = queries.all.find(({ placement, finalIds }) => hostsOf(placement, finalIds).has(operator))
    await query?.pin(operator, peer)
    return query !== undefined
  })
  mesh.answer(MOVE, async ({ operator, peer: name }) => {
    const peer = name === undefined ? undefined : await findPeer(services, name)
    const { answers } = await catalog.askEveryone(MOVE_OWN, { operator, peer })
    if (answers.some(({ answer }) => answer)) return undefined
    throw new XFlowError('usage', `there is no operator ${operator}: 'xflow queries' lists them`)
  })

  mesh.answer(DRAIN_SELF, async draining => {
    operators.draining = draining
    const left = draining ? await drain(services, operators, DRAIN_MS_MAX) : []
    if (left.length === 0) return undefined
    throw new XFlowError(
      'network',
      `${left.join(', ')} could not leave ${services.name}: is there another peer, and does the client read?`,
    )
  })
  mesh.answer(FORGET, name => forget(services, name))
  mesh.answer(DRAIN, async ({ peer, undo }) => mesh.ask(await findPeer(services, peer), DRAIN_SELF, !undo))
}

/** Hands operators over to other peers, and resolves to the ids of those that have not left in time. */
export async function drain({ mesh }: Services, operators: Operators, limitMs: number): Promise<string[]> {
  operators.draining = true
  for (let waitedMs = 0; operators.draining && operators.ids.length > 0 && waitedMs < limitMs; waitedMs += POLL_MS) {
    if (waitedMs % ASK_AGAIN_MS === 0) operators.evict()
    await sleep(mesh.clock, POLL_MS)
  }
  return operators.ids
}

async function forget({ membership, catalog }: Services, name: string): Promise<undefined> {
  const { answers, unreachable } = await catalog.askEveryone(STATUS, undefined)
  // A site may have been replaced by another of its name, which is then left alone.
  const gone = unreachable.filter(peer => peer.name === name || peer.peer === name)
  for (const { peer } of gone) membership.retired.add(peer, name)
  if (gone.length > 0) return void (await Promise.all(answers.map(({ peer }) => membership.share(peer))))
  if (answers.some(({ peer, answer }) => answer.name === name || peer === name)) {
    throw new XFlowError('usage', `${name} is running: stop it first`)
  }
  if (membership.retired.hasNamed(name)) return undefined
  throw noSuchPeer(name, [...answers.map(({ answer }) => answer), ...unreachable])
}

async function findPeer({ mesh, membership, catalog }: Services, name: string): Promise<PeerId> {
  for (const { peer } of membership.cards.filter(card => card.name === name)) {
    if (await mesh.insist(peer, STATUS, undefined).catch(() => undefined)) return peer
  }
  const { answers, unreachable } = await catalog.askEveryone(STATUS, undefined)
  const found = answers.find(({ peer, answer }) => answer.name === name || peer === name)
  if (found !== undefined) return found.peer
  if (unreachable.some(peer => peer.name === name))
    throw new XFlowError('network', `${name} does not answer: check that it runs`)
  throw noSuchPeer(
    name,
    answers.map(({ answer }) => answer),
  )
}

function noSuchPeer(name: string, peers: readonly { name: string }[]): XFlowError {
  const near = nearest(
    name,
    peers.map(peer => peer.name),
  )
  return new XFlowError(
    'usage',
    `there is no peer '${name}': ${near ? `did you mean '${near}'?` : "'xflow peers' lists them"}`,
  )
}
