// What GLOBAL knows of links: each runs straight from a root, and carries a row once however many queries want it.
import type { PeerId } from '../../overlay/ports.ts'
import type { SourceAddress } from '../../overlay/trees/source.ts'
import { keyOf } from '../../overlay/trees/trees.ts'
import type { Batch } from '../../src/data/batch.ts'
import { decodeFrame } from '../../src/data/codec/frames.ts'
import type { Stage } from '../../src/engine/index.ts'
import { compiledProfile, conformed } from '../../src/engine/profile.ts'
import { Reports } from '../../src/engine/reports.ts'
import { StageFacts } from '../../src/placement/facts.ts'
import type { MeasuredQuery, Surroundings } from '../../src/placement/footprint.ts'
import { inputOf, type Placement } from '../../src/placement/placement.ts'
import type { FeedStats } from '../../src/placement/statistics.ts'
import type { Simulation } from '../simulation.ts'

const SAMPLE_FRAMES = 10

/** A source's latest rows. */
interface Sample {
  readonly batches: readonly Batch[]
  readonly bytesPerRow: number
}

export class Stars {
  readonly #sim: Simulation
  readonly #delayMs: Surroundings['delayMs']
  readonly #samples = new Map<string, Sample>()
  /** Rows are given by their place in their source's sample. */
  readonly #wanted = new Map<FeedStats, number[]>()
  readonly #links = new Map<string, { readers: number; readersOfRow: Map<number, number> }>()

  constructor(sim: Simulation, delayMs: Surroundings['delayMs']) {
    this.#sim = sim
    this.#delayMs = delayMs
  }

  /** The query as it would be fed there, paying only for what its links do not carry already. */
  feed({ id, finalIds, owner, readers, stages, facts }: MeasuredQuery, placement: Placement): MeasuredQuery {
    const fed = facts.map(({ feeds, final }, index) => {
      const { peer } = placement.stages[index]
      const starred = Object.assign(new StageFacts(), { final })
      for (const [key, feed] of feeds) {
        const { root } = feed.source
        const overlap = this.#newShare(stages[index], feed, peer)
        const path = [
          { peer: root, delayMs: 0, overlap: 1, children: 1, full: false },
          { peer, delayMs: this.#delayMs(root, peer), overlap, children: 0, full: false },
        ]
        starred.feeds.set(key, { ...feed, path })
      }
      return starred
    })
    return { id, finalIds, owner, readers, stages, facts: fed }
  }

  add(query: MeasuredQuery, placement: Placement): void {
    this.#count(query, placement, 1)
  }

  remove(query: MeasuredQuery, placement: Placement): void {
    this.#count(query, placement, -1)
  }

  #count({ stages, facts }: MeasuredQuery, placement: Placement, change: 1 | -1): void {
    for (const [index, { feeds }] of facts.entries()) {
      for (const feed of feeds.values()) {
        const key = linkOf(feed, placement.stages[index].peer)
        const link = this.#links.get(key) ?? { readers: 0, readersOfRow: new Map<number, number>() }
        this.#links.set(key, link)
        link.readers += change
        for (const row of this.#rowsOf(stages[index], feed))
          link.readersOfRow.set(row, change + (link.readersOfRow.get(row) ?? 0))
      }
    }
  }

  #newShare(stage: Stage, feed: FeedStats, peer: PeerId): number {
    const link = this.#links.get(linkOf(feed, peer))
    if (!link?.readers || feed.raw.bytes === 0) return 1
    const wanted = this.#rowsOf(stage, feed)
    const rowShare = Math.min(1, (feed.raw.rows * this.#sampleOf(feed.source).bytesPerRow) / feed.raw.bytes)
    return (rowShare * wanted.filter(row => !link.readersOfRow.get(row)).length) / Math.max(1, wanted.length)
  }

  #rowsOf({ inputs }: Stage, feed: FeedStats): number[] {
    const known = this.#wanted.get(feed)
    if (known !== undefined) return known
    const input = inputs[inputOf(feed.key)]
    const predicate = 'profile' in input ? compiledProfile(input.profile).predicate : undefined
    const reports = new Reports()
    const flags = this.#sampleOf(feed.source).batches.flatMap(batch => [
      ...(predicate?.test(conformed(batch, predicate.columns, reports), reports) ??
        new Uint8Array(batch.length).fill(1)),
    ])
    const rows = flags.flatMap((flag, row) => (flag ? row : []))
    this.#wanted.set(feed, rows)
    return rows
  }

  #sampleOf(source: SourceAddress): Sample {
    const known = this.#samples.get(keyOf(source))
    if (known !== undefined) return known
    const log = this.#sim.peers.get(source.root)?.peer.services.sources.all.find(({ id }) => id === source.id)?.log
    const length = Math.min(SAMPLE_FRAMES, log?.head ?? 0)
    const payloads = Array.from({ length }, (_, i) => log?.read(log.head - 1 - i)?.payload ?? []).flat()
    const batches = payloads.map(payload => decodeFrame(payload).batch)
    const rowCount = batches.reduce((total, batch) => total + batch.length, 0)
    const bytes = payloads.reduce((total, payload) => total + payload.length, 0)
    const sample = { batches, bytesPerRow: bytes / Math.max(1, rowCount) }
    this.#samples.set(keyOf(source), sample)
    return sample
  }
}

function linkOf({ source }: FeedStats, peer: PeerId): string {
  return `${keyOf(source)} ${peer}`
}
