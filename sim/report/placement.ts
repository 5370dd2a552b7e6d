import type { PeerId } from '../../overlay/ports.ts'
import { groupBy } from '../group-by.ts'
import type { Flow, Observation } from '../run/observer.ts'
import type { Outcome } from '../run/outcome.ts'
import type { Scenario } from '../scenarios/scenario.ts'
import { layOutByDelay, type Point } from './layout.ts'
import { count, figure, html, type Markup, percent, rate } from './markup.ts'

const [WIDTH, HEIGHT, MARGIN] = [490, 380, 36]
const FLOWS_MAX = 600
const LABELS_MAX = 12

/** What both maps share, so that they can be compared. */
interface Scale {
  readonly points: ReadonlyMap<PeerId, Point>
  readonly sites: ReadonlyMap<PeerId, string>
  readonly sources: ReadonlySet<PeerId>
  readonly labelled: ReadonlySet<PeerId>
  readonly bytesPerSecondMax: number
  readonly loadMax: number
}

/** Peers and the flows between them, before and after. */
export function placementMaps(
  { peers, sources, queries }: Scenario,
  { observations, sites, delayMs }: Outcome,
): Markup {
  const both = [observations.before, observations.after]
  const points = layOutByDelay(peers.length, delayMs, WIDTH - 2 * MARGIN, HEIGHT - 2 * MARGIN)
  const notable = [peers.map(({ name }) => name), sources.map(({ peer }) => peer), queries.map(({ client }) => client)]
  const scale: Scale = {
    points: new Map(peers.map(({ name }, i) => [name, { x: points[i].x + MARGIN, y: points[i].y + MARGIN }])),
    sites,
    sources: new Set(sources.map(({ peer }) => peer)),
    labelled: new Set(notable.find(names => names.length <= LABELS_MAX)),
    bytesPerSecondMax: Math.max(1, ...both.map(({ flows }) => heaviest(flows).at(0)?.bytesPerSecond ?? 0)),
    loadMax: Math.max(...both.flatMap(({ world }) => world.brokers.map(({ cpu }) => cpu))) || 1,
  }
  return html`<div class="pair">${mapOf('Before', observations.before, scale)}${mapOf('After', observations.after, scale)}</div>`
}

function mapOf(title: string, { world, flows, bytesPerSecond }: Observation, scale: Scale): Markup {
  const pointOf = (peer: PeerId): Point => scale.points.get(peer) as Point
  const working = groupBy(
    world.queries.flat().filter(({ load }) => load > 0),
    ({ broker }) => broker.peer,
  )
  const lines = heaviest(flows).map(({ from, to, bytesPerSecond, delayMs }) => {
    const weight = Math.sqrt(bytesPerSecond / scale.bytesPerSecondMax)
    const [start, end] = [pointOf(from), pointOf(to)]
    return html`<path class="flow" d="M${start.x} ${start.y}L${end.x} ${end.y}" stroke-width="${0.4 + 3.6 * weight}" opacity="${0.18 + 0.5 * weight}"><title>${from} → ${to}: ${rate(bytesPerSecond)} over ${figure(delayMs)} ms</title></path>`
  })
  const radiusMax = world.brokers.length > 200 ? 6 : 11
  const dots = world.brokers.map(({ peer, cpu }) => {
    const { x, y } = pointOf(peer)
    const operators = working.get(peer)?.length ?? 0
    const kinds = `peer ${scale.sources.has(peer) ? 'publishes' : ''} ${operators > 0 ? 'works' : ''}`
    return html`<circle class="${kinds}" cx="${x}" cy="${y}" r="${radiusMax * (0.25 + 0.75 * Math.sqrt(cpu / scale.loadMax))}"><title>${peer} at ${scale.sites.get(peer)}: ${count(operators)} operators, load ${percent(cpu)}</title></circle>`
  })
  const labels = [...scale.labelled].map(
    peer =>
      html`<text class="name" x="${pointOf(peer).x}" y="${pointOf(peer).y - 15}" text-anchor="middle">${peer}</text>`,
  )
  return html`<figure><figcaption><b>${title}</b> ${rate(bytesPerSecond)} between peers, operators on ${count(working.size)} of them</figcaption>
    <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Placement ${title.toLowerCase()}">${lines.toReversed()}${dots}${labels}</svg></figure>`
}

/** One for each pair of peers, the heaviest first. */
function heaviest(flows: readonly Flow[]): Flow[] {
  const links = [...groupBy(flows, ({ from, to }) => `${from} ${to}`).values()].map(own => ({
    ...own[0],
    bytesPerSecond: own.reduce((total, flow) => total + flow.bytesPerSecond, 0),
  }))
  return links.sort((one, other) => other.bytesPerSecond - one.bytesPerSecond).slice(0, FLOWS_MAX)
}
