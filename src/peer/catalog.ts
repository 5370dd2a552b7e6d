import * as v from 'valibot'
import { Unreachable } from '../../overlay/errors.ts'
import { EVERYONE, type Membership } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { type Call, Count, Name } from '../../overlay/wire.ts'
import { mergeSchemas } from '../data/schema.ts'
import { SchemaShape } from '../data/shapes.ts'
import { isSystemStream } from '../protocol/names.ts'
import type { Source } from './sources/source.ts'
import type { Sources } from './sources/sources.ts'

const TOPIC_PREFIX = 'stream/'
/** How many peers are asked at once. */
const ASKING_MAX = 32

const SourceFacts = v.object({
  id: Name,
  rows: Count,
  late: v.optional(Count),
  rejected: v.optional(Count),
  ended: v.boolean(),
  unfed: v.boolean(),
  watermark: v.number(),
  /** The oldest position that is retained. */
  first: Count,
  /** The greatest event time of what is not. */
  droppedThrough: v.number(),
  /** Where the log stood at the moment asked about. */
  head: Count,
  /** How long ago its oldest retained record was stored. */
  ageMs: v.optional(v.number(), 0),
  /** It had ended by then. */
  over: v.boolean(),
})

export const Site = v.object({
  name: Name,
  /** The version of its card, which rises when it gains a source. */
  version: Count,
  streams: v.array(v.object({ name: Name, schema: SchemaShape, sources: v.array(SourceFacts) })),
  /** The greatest event time in the sources that retention has taken whole since the moment asked about. */
  discardedThrough: v.optional(v.number()),
})

export type SourceFacts = v.InferOutput<typeof SourceFacts>
export type Site = v.InferOutput<typeof Site>

/** Asks about one stream in any letter case, or about all. A moment is given by its age, since clocks differ. */
export const DESCRIBE: Call<{ stream?: string; ageMs?: number }, Site> = {
  name: 'describe',
  request: v.object({ stream: v.optional(Name), ageMs: v.optional(v.number()) }),
  answer: Site,
}

export interface Answers<Answer> {
  readonly answers: { readonly peer: PeerId; readonly answer: Answer }[]
  readonly unreachable: { readonly peer: PeerId; readonly name: string }[]
}

export function sourcesIn({ answers }: Answers<Site>): SourceFacts[] {
  return answers.flatMap(({ answer }) => answer.streams).flatMap(({ sources }) => sources)
}

export function topicOf(stream: string): string {
  return TOPIC_PREFIX + stream.toLowerCase()
}

/** What a stream's sites are listed under. The system streams, which all go together, share one entry. */
export function listedAs(stream: string): string {
  return isSystemStream(stream) ? 'system' : topicOf(stream)
}

/** Which peer has which stream. The directory says whom to ask, and each peer answers for itself. */
export class Catalog {
  readonly #mesh: Mesh
  readonly #membership: Membership

  constructor(mesh: Mesh, membership: Membership, sources: Sources) {
    this.#mesh = mesh
    this.#membership = membership
    mesh.answer(DESCRIBE, ({ stream, ageMs }) => {
      const { name, version } = membership.own
      const time = ageMs === undefined ? undefined : mesh.clock.now() - ageMs
      const streams = [...byStream(sources.all, stream)].map(([each, own]) =>
        describeStream(each, own, mesh.clock.now(), time),
      )
      const discardedThrough = stream && time ? sources.discardedThrough(stream, time) : undefined
      return { name, version, streams, ...(discardedThrough !== undefined && { discardedThrough }) }
    })
  }

  /** Some of the streams that exist, in lower case, with no question asked of the network. */
  get heardOf(): string[] {
    const topics = new Set(this.#membership.cards.flatMap(card => card.topics))
    return [...topics].flatMap(topic => (topic.startsWith(TOPIC_PREFIX) ? topic.slice(TOPIC_PREFIX.length) : []))
  }

  sitesOf(stream: string): Promise<Answers<Site>> {
    // No stream has a name this long, and the question would be refused.
    if (!v.is(Name, topicOf(stream))) return Promise.resolve({ answers: [], unreachable: [] })
    return this.#askHolders(listedAs(stream), DESCRIBE, { stream })
  }

  askSites<Request, Answer>(stream: string, call: Call<Request, Answer>, request: Request): Promise<Answers<Answer>> {
    return this.#askHolders(listedAs(stream), call, request)
  }

  askEveryone<Request, Answer>(call: Call<Request, Answer>, request: Request): Promise<Answers<Answer>> {
    return this.#askHolders(EVERYONE, call, request)
  }

  async #askHolders<Req, Answer>(topic: string, call: Call<Req, Answer>, request: Req): Promise<Answers<Answer>> {
    const result: Answers<Answer> = { answers: [], unreachable: [] }
    const peers = (await this.#membership.holders(topic)).values()
    const askInTurn = async (): Promise<void> => {
      for (const peer of peers) {
        try {
          result.answers.push({ peer, answer: await this.#mesh.insist(peer, call, request) })
        } catch (error) {
          if (!(error instanceof Unreachable)) throw error
          const name = await this.#membership.confirm(peer, topic)
          if (name !== undefined) result.unreachable.push({ peer, name })
        }
      }
    }
    await Promise.all(Array.from({ length: ASKING_MAX }, askInTurn))
    result.answers.sort((one, other) => (one.peer < other.peer ? -1 : 1))
    return result
  }
}

/** Those of one stream, under each of its spellings, or those of all. */
function byStream(sources: readonly Source[], wanted?: string): Map<string, Source[]> {
  const streams = new Map<string, Source[]>()
  for (const source of sources) {
    const { stream } = source.log.state
    if (!streams.get(stream)?.push(source)) streams.set(stream, [source])
  }
  return new Map([...streams].filter(([name]) => wanted === undefined || topicOf(name) === topicOf(wanted)))
}

function describeStream(name: string, own: readonly Source[], now: number, time?: number): Site['streams'][number] {
  return {
    name,
    schema: mergeSchemas(own.map(({ log }) => log.state.schema)),
    sources: own.map(({ id, log, unfed }) => {
      const { rows, late, rejected, watermark } = log.state
      const head = time === undefined ? log.head : log.headAt(time)
      return {
        id,
        rows,
        ...(late && { late }),
        ...(rejected && { rejected }),
        ended: log.ended,
        unfed,
        watermark,
        first: log.first,
        droppedThrough: log.droppedThrough,
        head,
        ageMs: now - (log.firstStoredAt ?? now),
        over: log.ended && head === log.head,
      }
    }),
  }
}
