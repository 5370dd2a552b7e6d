// Who has which of users' functions. Having one is a label, so placement needs no other rule than `--only-on`'s.

import * as v from 'valibot'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import { type Call, Name } from '../../overlay/wire.ts'
import { XFlowError } from '../data/errors.ts'
import type { UserFunction } from '../engine/user/definitions.ts'
import { idOf, QUERY_FUNCTIONS_MAX, UserSignature } from '../engine/user/signature.ts'
import type { QueryRequest } from '../protocol/query.ts'
import { userFunctionsOf } from '../sql/index.ts'
import type { Services } from './services.ts'

/** How many of the peers that have a name are asked what they mean by it. */
const ASKED_MAX = 16

const SIGNATURE: Call<string, UserSignature | undefined> = {
  name: 'signature',
  request: Name,
  answer: v.optional(UserSignature),
}

/** No label that a peer's owner gives has a space. */
const labelOf = (nameOrId: string): string => `function ${nameOrId}`

/** A function is found by its name, and work goes by its digest too. */
export function functionLabels(functions: readonly UserFunction[]): string[] {
  return functions.flatMap(({ signature }) => [labelOf(signature.name), labelOf(idOf(signature))])
}

export function serveSignatures(mesh: Mesh, functions: readonly UserFunction[]): void {
  mesh.answer(SIGNATURE, name => functions.find(({ signature }) => signature.name === name)?.signature)
}

export interface FoundFunctions {
  /** Kept to the peers that have them. */
  readonly request: QueryRequest
  readonly functions?: UserSignature[]
  /** Says which were not found. The planner shows where the query calls the first. */
  readonly lack?: string
}

export async function findFunctions(services: Services, request: QueryRequest): Promise<FoundFunctions> {
  const names = userFunctionsOf(request.sql)
  if (names.length === 0) return { request }
  if (names.length > QUERY_FUNCTIONS_MAX)
    throw new XFlowError('query', `A query can call at most ${QUERY_FUNCTIONS_MAX} functions that are not built in.`)
  const { onlyOn = [] } = request
  const peer = onlyOn.length > 0 ? `peer with ${onlyOn.join(' and ')}` : 'peer'
  const found = await Promise.all(names.map(name => findSignature(services, name, onlyOn)))
  const functions = found.filter(signature => signature !== undefined)
  if (functions.length < names.length) {
    const unknown = names.filter((_, i) => found[i] === undefined).join(' or ')
    const lack = `No ${peer} that is up has ${unknown}. Your own functions come from 'xflow peer --functions FILE'.`
    return { request, functions, lack }
  }
  const labels = [...onlyOn, ...functions.map(signature => labelOf(idOf(signature)))]
  if (names.length > 1 && (await services.resources.find({ labels }, 1)).length === 0)
    throw new XFlowError('query', `No one ${peer} has all of ${names.join(', ')}. Give one all their modules.`)
  return { request: { ...request, onlyOn: labels }, functions }
}

/** Choosing between two definitions would make a result depend on where its query began. */
async function findSignature(
  { mesh, membership, resources }: Services,
  name: string,
  onlyOn: readonly string[],
): Promise<UserSignature | undefined> {
  const offers = await resources.find({ labels: [labelOf(name), ...onlyOn] }, ASKED_MAX)
  const answers = await Promise.all(
    offers.map(async ({ peer }) => {
      const signature = await mesh.ask(peer, SIGNATURE, name).catch(() => undefined)
      if (signature === undefined) resources.offers.forget([peer])
      return signature ? [{ signature, holder: membership.cardOf(peer)?.name ?? peer }] : []
    }),
  )
  const [first, ...others] = answers.flat()
  const rival = others.find(({ signature }) => signature.digest !== first.signature.digest)
  if (rival === undefined) return first?.signature
  const holders = [first.holder, rival.holder].sort().join(' and ')
  throw new XFlowError(
    'query',
    `${holders} define ${name} differently. Give them the same module, or choose between them with --only-on.`,
  )
}
