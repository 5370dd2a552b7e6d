// Finds a peer for a publisher that has left the choice to the overlay.
import * as v from 'valibot'
import type { Links, PeerId } from '../../../overlay/ports.ts'
import { type Call, Count } from '../../../overlay/wire.ts'
import { XFlowError } from '../../data/errors.ts'
import { randomId } from '../../data/ids.ts'
import { byBestFit } from '../../overload/balancing/forecast.ts'
import { FORECAST, ROOMY } from '../../placement/demand.ts'
import { askForecasts } from '../../placement/room.ts'
import { isSystemStream } from '../../protocol/names.ts'
import { ADMIT, Applicant } from '../../protocol/publish.ts'
import type { Services } from '../services.ts'

const CANDIDATES = 8
/** Sources that are idle so far would otherwise all fit on one peer. */
const SOURCE_CORES_MIN = 0.05

/** Whether a peer has the applicant's source already, and how many it feeds of any stream. */
const LODGERS: Call<Applicant, { isHome: boolean; open: number }> = {
  name: 'lodgers',
  request: Applicant,
  answer: v.object({ isHome: v.boolean(), open: Count }),
}

export function serveAdmission(services: Services, links: Links): void {
  const { mesh, sources, catalog, resources } = services
  let turn: Promise<unknown> = Promise.resolve()

  mesh.answer(LODGERS, ({ stream, key }) => ({
    isHome: key !== undefined && sources.find(stream, key) !== undefined,
    open: sources.all.filter(({ log }) => !log.state.ended && !isSystemStream(log.state.stream)).length,
  }))

  mesh.answer(ADMIT, async applicant => {
    const { stream, key, labels } = applicant
    const { answers, unreachable } = await catalog.askSites(stream, LODGERS, applicant)
    const home = answers.find(({ answer }) => answer.isHome)
    const contactOf = (peer: PeerId) => links.contactOf(peer) ?? { peer, addresses: [] }
    if (home !== undefined) return [contactOf(home.peer)]
    if (key !== undefined && unreachable.length > 0) {
      const problem = `${unreachable[0].name} does not answer, and may hold this input's earlier rows`
      throw new XFlowError('network', `${problem}: try again when it is back, or forget that peer`)
    }
    const offers = await resources.find({ labels }, CANDIDATES)
    const open = new Map(answers.map(({ peer, answer }) => [peer, answer.open]))
    // One at a time, so that each sees what the one before was promised.
    const ranked = turn.then(() =>
      rank(
        services,
        offers.map(({ peer }) => peer),
        open,
      ),
    )
    turn = ranked.catch(() => {})
    if ((await ranked).length > 0) return (await ranked).map(contactOf)
    const which = labels.length > 0 ? ` with ${labels.join(' and ')}` : ''
    throw new XFlowError('usage', `no peer${which} is up and takes work: start one, or leave --at out`)
  })
}

/** A new source is expected to take what the mean one does at its stream's sites. */
async function rank({ mesh }: Services, peers: PeerId[], open: ReadonlyMap<PeerId, number>): Promise<PeerId[]> {
  const forecasts = [...(await askForecasts(mesh, peers, []))].map(([peer, { load, capacity }]) => ({
    peer,
    capacity,
    cores: load * capacity,
    room: (ROOMY - load) * capacity,
  }))
  const sites = forecasts.filter(({ peer }) => open.get(peer))
  const count = sites.reduce((total, { peer }) => total + (open.get(peer) ?? 0), 0)
  const size = Math.max(
    SOURCE_CORES_MIN,
    sites.reduce((total, { cores }) => total + cores / count, 0),
  )
  const ranked = byBestFit(forecasts, size)
  for (const { peer, capacity } of ranked.slice(0, 1)) {
    const promises: [string, number][] = [[randomId(mesh.random, 12), size / capacity]]
    await mesh.ask(peer, FORECAST, { queries: [], promises }).catch(() => {})
  }
  return ranked.map(({ peer }) => peer)
}
