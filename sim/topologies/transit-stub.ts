// The hierarchy of "How to Model an Internetwork" by Zegura, Calvert and Bhattacharjee: sites lie in stub domains,
// which hang off the routers of transit domains, which meet at their gateways.
import type { Random } from '../../overlay/ports.ts'
import { below } from '../random.ts'
import type { Topology } from './topology.ts'

const TRANSIT_DOMAINS = 4
const ROUTERS_PER_DOMAIN = 4
const SITES_PER_STUB = 6
const BACKBONE_WIDTH_MS = 100

interface Node {
  readonly parent?: Node
  readonly uplinkMs: number
}

export function transitStub(siteCount: number, random: Random): Topology {
  const under = (parent: Node, leastMs: number, mostMs: number): Node => ({
    parent,
    uplinkMs: leastMs + (mostMs - leastMs) * random(),
  })
  const gateways = Array.from({ length: TRANSIT_DOMAINS }, () => ({ uplinkMs: 0, x: random(), y: random() }))
  const routers = gateways.map(gateway => Array.from({ length: ROUTERS_PER_DOMAIN }, () => under(gateway, 4, 15)))
  const stubs = Array.from({ length: Math.ceil(siteCount / SITES_PER_STUB) }, (_, stub) =>
    under(routers[stub % TRANSIT_DOMAINS][below(random, ROUTERS_PER_DOMAIN)], 2, 8),
  )
  const stubOf = (site: number): number => Math.floor(site / SITES_PER_STUB)
  const sites = Array.from({ length: siteCount }, (_, site) => under(stubs[stubOf(site)], 0.3, 2))

  return {
    name: 'transit-stub',
    sites: sites.map((_, site) => `stub${stubOf(site)}-${site % SITES_PER_STUB}`),
    delayMs(from, to) {
      let delayMs = 0
      let [one, other]: (Node | undefined)[] = [sites[from], sites[to]]
      for (; one && other && one !== other; [one, other] = [one.parent, other.parent]) {
        delayMs += one.uplinkMs + other.uplinkMs
      }
      const [a, b] = [gateways[stubOf(from) % TRANSIT_DOMAINS], gateways[stubOf(to) % TRANSIT_DOMAINS]]
      return delayMs + BACKBONE_WIDTH_MS * Math.hypot(a.x - b.x, a.y - b.y)
    },
  }
}
