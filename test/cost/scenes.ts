// Random overlays. Figures are small multiples of 1/8, so that ties and plateaus are common.
import type { Random } from '../../overlay/ports.ts'
import { below, pick } from '../../sim/random.ts'
import type { Broker, Footprint, Link, World } from '../../src/cost/records.ts'
import { broker, link, node, operator } from './support.ts'

export interface Scene {
  /** Their `cpu` leaves out the queries' load. */
  readonly brokers: readonly Broker[]
  readonly queries: readonly Footprint[]
}

function some<T>(random: Random, least: number, most: number, make: (i: number) => T): T[] {
  return Array.from({ length: least + below(random, most - least + 1) }, (_, i) => make(i))
}

export function randomScene(random: Random): Scene {
  const brokers = some(random, 2, 6, i =>
    broker(`p${i}`, {
      cpu: below(random, 4) / 8,
      capacity: pick(random, [1, 2, 4]),
      labels: random() < 0.7 ? { price: below(random, 6) - 2 } : {},
    }),
  )
  return { brokers, queries: some(random, 2, 4, () => randomFootprint(random, brokers)) }
}

export function randomFootprint(random: Random, brokers: readonly Broker[]): Footprint {
  const figure = (): number => below(random, 9) / 8
  const links = (least: number): Link[] => some(random, least, 2, () => link(pick(random, brokers), figure(), figure()))
  const operators = some(random, 0, 3, () =>
    operator(pick(random, brokers), {
      load: figure(),
      processingMs: figure(),
      stateBytes: figure(),
      upstream: some(random, 0, 2, () => links(0)),
      downstream: some(random, 0, 2, () => links(0)),
    }),
  )
  return { operators, nodes: some(random, 0, 3, () => node(links(1), links(0))) }
}

export function worldOf({ brokers, queries }: Scene): World {
  const operators = queries.flatMap(query => query.operators)
  const loaded = (idle: Broker): Broker => ({
    ...idle,
    cpu: operators.reduce((cpu, { broker, load }) => cpu + (broker === idle ? load : 0), idle.cpu),
  })
  return {
    brokers: brokers.map(loaded),
    queries: queries.map(query => query.operators),
    nodes: queries.flatMap(query => query.nodes),
  }
}

export function moved(scene: Scene, query: number, footprint: Footprint): Scene {
  return { ...scene, queries: scene.queries.with(query, footprint) }
}
