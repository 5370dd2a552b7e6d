// The changes that the optimizer weighs for one query. They know its shape and its rates, and nothing of any cost.

import type { PeerId, Random } from '../../overlay/ports.ts'
import { isPartitionable, isSplittable, KEY_BUCKETS, keyColumns, slicesFor } from '../engine/index.ts'
import { withoutFeeds, withoutReplica, withReplicaAt, withStage, withStageAt } from './edits.ts'
import type { MeasuredQuery } from './footprint.ts'
import { heaviest, nearbyPeers } from './nearby.ts'
import {
  everyReplica,
  inputOf,
  type OperationKind,
  ownStages,
  type Placement,
  type Replica,
  streamOf,
} from './placement.ts'
import { sample } from './random.ts'
import type { Delay } from './routes.ts'
import type { Scout } from './scout.ts'
import type { FeedStats } from './statistics.ts'

/** How many of a stage's feeds, and of its replicas, are considered one by one in a step. */
const SINGLES_MAX = 4
/** Weighing an operation costs in step with a stage's feeds, so a stage with more than this has fewer weighed. */
export const WIDE_FEEDS = 32
const MERGE_INPUTS = { min: 3, max: 16 }
const PARTITION_WAYS = [2, 4]

export interface Operation {
  readonly kind: OperationKind
  readonly placement: Placement
  /** The share of the query that it touches, which its gain is judged against. */
  readonly reach: number
  /** How short its unmeasured links may be hoped to be, as a share of the usual. Many of them average out. */
  readonly hope: number
  /** `name` gives a peer's name. */
  describe(name: (peer: PeerId) => string): string
}

export interface Situation {
  readonly query: MeasuredQuery
  readonly placement: Placement
  /** Peers that have nothing to do with the query, and may have room or lie well. */
  readonly strangers: readonly PeerId[]
  /** Peers that must get rid of work, and those known to have room for some, the most first. */
  readonly crowded: readonly PeerId[]
  readonly roomy: readonly PeerId[]
  readonly scout: Pick<Scout, 'candidates' | 'best'>
  readonly delayMs: Delay
  readonly random: Random
  /** Unused so far in this query. */
  readonly serial: number
}

export function* operationsOn(situation: Situation): Iterable<Operation> {
  const { query, placement, scout } = situation
  const own = ownStages(placement)
  for (const index of own) yield* new StageOperations(situation, index).all()
  if (own.length <= 1) return
  const best = scout.best(placement)
  if (best !== undefined && best !== placement) {
    const describe: Operation['describe'] = name =>
      `moved its stages to ${own.map(index => name(best.stages[index].peer)).join(', ')}`
    yield { kind: 'migrate', placement: best, reach: 1, hope: 1, describe }
  }
  // Stages that are close in a chain gain nothing by moving one at a time.
  for (const peer of nearbyPeers(query, placement)) {
    const together = own.reduce((edited, index) => withStageAt(edited, index, peer), placement)
    yield {
      kind: 'migrate',
      placement: together,
      reach: 1,
      hope: hopeFor(query.facts[0].feeds.size),
      describe: name => `moved every stage to ${name(peer)}`,
    }
  }
}

class StageOperations {
  readonly #situation: Situation
  readonly #index: number
  readonly #id: string
  readonly #peer: PeerId
  readonly #replicas: readonly Replica[]
  readonly #feeds: readonly FeedStats[]
  /** The splittable feeds that the final operator reads itself. */
  readonly #raw: readonly FeedStats[]
  readonly #singles: number
  readonly #strangers: readonly PeerId[]
  readonly #hosts: readonly PeerId[]

  constructor(situation: Situation, index: number) {
    const { query, placement, strangers, roomy } = situation
    const taken = new Set(everyReplica(placement.stages[index]).flatMap(({ feeds }) => feeds))
    this.#situation = situation
    this.#index = index
    this.#id = query.finalIds[index]
    this.#peer = placement.stages[index].peer
    this.#replicas = placement.stages[index].replicas
    this.#feeds = [...query.facts[index].feeds.values()].filter(({ key }) =>
      isSplittable(query.stages[index], inputOf(key)),
    )
    this.#raw = this.#feeds.filter(({ key }) => !taken.has(key))
    const isWide = this.#feeds.length > WIDE_FEEDS
    this.#singles = isWide ? 1 : SINGLES_MAX
    this.#strangers = [...new Set([...(isWide ? strangers.slice(0, 1) : strangers), ...roomy.slice(0, 2)])]
    this.#hosts = [...new Set([...nearbyPeers(query, placement).slice(0, isWide ? 4 : undefined), ...this.#strangers])]
  }

  *all(): Iterable<Operation> {
    yield* this.#migrations()
    yield* this.#replications()
    yield* this.#reparentings()
    const replicas = everyReplica({ replicas: this.#replicas })
    const pressed = replicas.filter(({ peer }) => this.#situation.crowded.includes(peer))
    for (const replica of new Set([...this.#some(replicas), ...this.#some(pressed)])) yield* this.#changesTo(replica)
    if (!isPartitionable(this.#situation.query.stages[this.#index])) return
    yield* this.#merges()
    for (const feed of heaviest(this.#feeds).slice(0, 2))
      if (feed.weights !== undefined) yield* this.#partitions(feed, feed.weights)
  }

  *#migrations(): Iterable<Operation> {
    for (const peer of new Set([...this.#hosts, ...this.#situation.scout.candidates])) {
      if (peer === this.#peer) continue
      const describe = (name: (peer: PeerId) => string): string =>
        `moved ${this.#id} from ${name(this.#peer)} to ${name(peer)}`
      yield {
        kind: 'migrate',
        placement: withStageAt(this.#situation.placement, this.#index, peer),
        reach: 1,
        hope: hopeFor(this.#feeds.length),
        describe,
      }
    }
  }

  *#replications(): Iterable<Operation> {
    const remote = this.#raw.filter(({ source }) => source.root !== this.#peer)
    if (remote.length > 1) {
      const sites = [...new Set(remote.map(({ source }) => source.root))]
      const bySite = new Map(sites.map((site): [PeerId, FeedStats[]] => [site, []]))
      for (const feed of remote) bySite.get(feed.source.root)?.push(feed)
      const fresh = [...bySite].map(([site, feeds], i) => this.#replica(i, site, feeds))
      yield this.#operation(
        'replicate',
        [...this.#replicas, ...fresh],
        remote.length,
        () => `replicated ${this.#id} at the ${sites.length === 1 ? 'site' : `${sites.length} sites`} of its sources`,
      )
    }
    for (const feed of new Set([
      ...heaviest(this.#raw).slice(0, Math.ceil(this.#singles / 2)),
      ...this.#some(this.#raw, Math.ceil(this.#singles / 2)),
    ])) {
      for (const peer of new Set([feed.source.root, ...this.#strangers])) {
        if (peer === this.#peer) continue
        yield this.#operation(
          'replicate',
          [...this.#replicas, this.#replica(0, peer, [feed])],
          1,
          name => `replicated ${this.#id} at ${name(peer)}, for the rows of ${name(feed.source.root)}`,
        )
      }
    }
    if (this.#replicas.length > 1)
      yield this.#operation('replicate', [], this.#feeds.length, () => `took every replica back into ${this.#id}`)
  }

  *#changesTo({ id, peer: from, feeds, replicas, slice }: Replica): Iterable<Operation> {
    const inputs = feeds.length + replicas.length
    const what = slice === undefined ? `took ${id} back into its consumer` : `joined the partition of ${this.#id} again`
    yield this.#operation(slice ? 'partition' : 'replicate', withoutReplica(this.#replicas, id), inputs, () => what)
    const sites = this.#feeds.filter(({ key }) => feeds.includes(key)).map(({ source }) => source.root)
    for (const peer of new Set([...sites, ...this.#some(replicas).map(each => each.peer), ...this.#strangers])) {
      if (peer === from) continue
      yield this.#operation(
        'migrate',
        withReplicaAt(this.#replicas, id, peer),
        inputs,
        name => `moved ${id} from ${name(from)} to ${name(peer)}`,
      )
    }
  }

  /** A replica takes in those that are nearer to it than to the final operator. */
  *#merges(): Iterable<Operation> {
    const { delayMs } = this.#situation
    if (this.#replicas.length < MERGE_INPUTS.min) return
    for (const hub of this.#some(
      this.#replicas.filter(({ slice }) => slice === undefined),
      2,
    )) {
      const members = this.#replicas
        .filter(other => other !== hub)
        .map(other => ({ other, saved: delayMs(other.peer, this.#peer) - delayMs(other.peer, hub.peer) }))
        .filter(({ saved }) => saved > 0)
        .sort((a, b) => b.saved - a.saved)
        .slice(0, Math.max(0, MERGE_INPUTS.max - hub.replicas.length))
        .map(({ other }) => other)
      if (members.length + 1 < MERGE_INPUTS.min) continue
      const rest = this.#replicas.filter(other => other !== hub && !members.includes(other))
      const merge = { ...hub, replicas: [...hub.replicas, ...members] }
      const describe: Operation['describe'] = name =>
        `merged ${members.length} replicas of ${this.#id} at ${name(hub.peer)}`
      // Its members are chosen for being near. A small one must gain as much as a full one, or they would never end.
      yield { ...this.#operation('replicate', [...rest, merge], MERGE_INPUTS.max, describe), hope: hopeFor(1) }
    }
  }

  *#partitions(feed: FeedStats, weights: readonly number[]): Iterable<Operation> {
    const { query, random, roomy } = this.#situation
    const keys = keyColumns(query.stages[this.#index], inputOf(feed.key))
    const rest = withoutFeeds(this.#replicas, new Set([feed.key]))
    const byKey = keys.length > 0 && weights.length === KEY_BUCKETS
    for (const count of PARTITION_WAYS.filter(ways => ways <= this.#hosts.length)) {
      const slices = slicesFor(count, byKey ? keys : [], byKey ? weights : new Array<number>(KEY_BUCKETS).fill(0))
      const choices = [this.#hosts.slice(-count), sample(this.#hosts, count, random)]
      const roomiest = [...new Set([...roomy, ...this.#situation.crowded])].slice(0, count)
      for (const hosts of roomiest.length === count ? [...choices, roomiest] : choices) {
        const fresh = slices.map((slice, i) => ({ ...this.#replica(i, hosts[i], [feed]), slice }))
        const how = byKey ? `by ${keys.join(', ')}` : 'in turn'
        yield this.#operation(
          'partition',
          [...rest, ...fresh],
          1,
          name => `partitioned the rows of ${name(feed.source.root)} ${how} over ${hosts.map(name).join(', ')}`,
        )
      }
    }
  }

  /** A reader may hang from any peer above it that has room. */
  *#reparentings(): Iterable<Operation> {
    const { query, placement } = this.#situation
    const relayed = [...query.facts[this.#index].feeds.values()].filter(({ path }) => path.length > 2)
    for (const { key, source, path } of heaviest(relayed).slice(0, this.#singles)) {
      const reader = {
        peer: path[path.length - 1].peer,
        site: source.root,
        stream: streamOf(query.stages[this.#index], key),
      }
      const others = placement.attachments.filter(
        ({ peer, site, stream }) => peer !== reader.peer || site !== reader.site || stream !== reader.stream,
      )
      for (const { peer: parent } of path.slice(0, -2).filter(hop => !hop.full)) {
        yield {
          kind: 'reparent',
          placement: { ...placement, attachments: [...others, { ...reader, parent }] },
          reach: this.#reach(1),
          hope: hopeFor(1),
          describe: name =>
            `attached ${name(reader.peer)} to ${name(parent)} in the tree of ${reader.stream} at ${name(reader.site)}`,
        }
      }
    }
  }

  #replica(offset: number, peer: PeerId, feeds: readonly FeedStats[]): Replica {
    return {
      id: `${this.#id}.${this.#situation.serial + offset}`,
      peer,
      feeds: feeds.map(({ key }) => key),
      replicas: [],
    }
  }

  #operation(
    kind: OperationKind,
    replicas: readonly Replica[],
    inputs: number,
    describe: Operation['describe'],
  ): Operation {
    return {
      kind,
      placement: withStage(this.#situation.placement, this.#index, { replicas }),
      reach: this.#reach(inputs),
      hope: hopeFor(inputs),
      describe,
    }
  }

  #reach(inputs: number): number {
    return Math.min(1, (MERGE_INPUTS.min * inputs) / Math.max(1, this.#feeds.length))
  }

  #some<T>(items: readonly T[], count = this.#singles): T[] {
    return sample(items, count, this.#situation.random)
  }
}

function hopeFor(links: number): number {
  return 1 - 0.7 / Math.sqrt(Math.max(1, links))
}
