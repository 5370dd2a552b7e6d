// Placing a query on a peer that knows only the delays that it has had measured.

import { hasLabels } from '../../../overlay/card.ts'
import type { Membership } from '../../../overlay/membership.ts'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../../overlay/ports.ts'
import type { Atlas } from '../atlas.ts'
import { sample } from '../random.ts'
import type { Offer, Resources } from '../resources.ts'
import { Referrals } from './referrals.ts'
import { endsOf, shortlistOffers } from './shortlist.ts'
import { placeTree, type TreeStrategy } from './strategies.ts'
import { Survey } from './survey.ts'
import { type Solution, sourcesOf, type TreeQuery, takes } from './tree.ts'
import { placeByZones } from './zones.ts'

const SHORTLIST = 16
const ROUNDS = 10
/** How many peers each round adds to the candidates. */
const NEWCOMERS = 8
/** And how many more by referral. */
const REFERRED = 3

export interface Explorer {
  readonly mesh: Mesh
  readonly membership: Membership
  readonly resources: Resources
  readonly atlas: Atlas
}

export interface ExploreOptions {
  /** Each is `name=value`, and a host must have them all. */
  readonly labels?: readonly string[]
  /** How often `best` samples further peers. With 0, it weighs the query's ends and its shortlist only. */
  readonly rounds?: number
}

/** The solution's figures come from measured links alone. Where the query gives no `spareAt`, the peers' offers do. */
export async function explore(
  strategy: TreeStrategy,
  query: TreeQuery<PeerId>,
  explorer: Explorer,
  { labels = [], rounds = ROUNDS }: ExploreOptions = {},
): Promise<Solution<PeerId> | undefined> {
  const { mesh, membership, resources, atlas } = explorer
  atlas.forgetOld()
  const matching = (offers: readonly Offer[]): Offer[] =>
    offers.filter(({ peer }) => hasLabels(membership.cardOf(peer), labels) && takes(query, peer))
  const survey = new Survey(query, atlas, mesh.random)
  const ends = await resources.offersOf(strategy === 'best' ? endsOf(query) : [query.client, ...sourcesOf(query.plan)])
  survey.locate(ends)
  survey.admit(matching(ends))
  const enlist = async (): Promise<void> =>
    survey.admit(await shortlistOffers(query, resources, { labels, count: SHORTLIST }))

  if (strategy === 'client' || 'source' in query.plan) {
    await survey.measureDirect()
    return placeTree('client', survey.query, survey.hosts, survey.measured)
  }
  if (strategy !== 'best') {
    // The paper takes its candidates from the DHT's routes to the sources, but Kademlia's routes have no locality.
    if (strategy === 'in-network') await enlist()
    return placeByZones(strategy, survey.query, survey.hosts, explorer)
  }
  await Promise.all([enlist(), survey.measureDirect()])

  const known = new Set(survey.hosts)
  const strangers = membership.cards.filter(card => hasLabels(card, labels) && !known.has(card.peer))
  const untried = sample(strangers, rounds * NEWCOMERS, mesh.random).map(({ peer }) => peer)
  // In a small overlay the sample is everyone.
  const referrals = untried.length < strangers.length ? new Referrals(mesh) : undefined
  for (let round = 0; round <= rounds; round++) {
    const referred = referrals?.take(REFERRED) ?? []
    const next = [...referred, ...untried.splice(0, NEWCOMERS)]
    const admit = async (): Promise<void> => {
      const newcomers = matching(await resources.offersOf(next))
      await survey.measureAround(newcomers.map(({ peer }) => peer).filter(peer => referred.includes(peer)))
      survey.admit(newcomers)
    }
    await Promise.all([admit(), survey.refine(), referrals?.gather(survey.hosts)])
  }
  return survey.best()
}
