// A later stage's load comes from sources too. It learns which, and how far it has come in them, from the stage before.

import * as v from 'valibot'
import type { Mesh } from '../../../overlay/mesh/mesh.ts'
import { type Call, Count, Name } from '../../../overlay/wire.ts'
import { ShedRuleShape } from '../../engine/index.ts'
import type { Lane } from '../../overload/workload.ts'
import type { OutputReader } from './output-reader.ts'
import { Address } from './protocol.ts'

/** Past this, the reader is so far behind that a coarser record will do. */
const SIGHTINGS_MAX = 256

/** Where an instance stood in its sources when its output had come this far. */
const Sighting = v.object({
  head: Count,
  lanes: v.array(
    v.object({
      id: v.string(),
      source: Address,
      site: Name,
      stream: Name,
      position: Count,
      portion: v.number(),
      rule: v.optional(ShedRuleShape),
    }),
  ),
})
export type Sighting = v.InferOutput<typeof Sighting>

/** Takes the id of an output. Null if that does not grow with its sources' rows, as an aggregate's does not. */
export const LINEAGE: Call<string, Sighting | null | undefined> = {
  name: 'lineage',
  request: Name,
  answer: v.nullish(Sighting),
}

export class Lineage {
  readonly #mesh: Mesh
  readonly #reader: OutputReader
  /** The first is the latest that the reader has passed. */
  #sightings: Sighting[] = []
  #output?: string
  #isAsking = false
  #isUnrelated = false

  constructor(mesh: Mesh, reader: OutputReader) {
    this.#mesh = mesh
    this.#reader = reader
  }

  /** Each call also asks for news, which the next will have. */
  lanes(isBlocked: boolean): Lane[] {
    const [{ source, position }] = this.#reader.segments
    if (source.id !== this.#output) this.#sightings = this.#sightings.slice(0, 1).map(last => ({ ...last, head: 0 }))
    this.#output = source.id
    if (!this.#isAsking && !this.#isUnrelated) void this.#ask(source.root, source.id)
    while (this.#sightings[1]?.head <= position) this.#sightings.shift()
    const hold = isBlocked ? 'output' : this.#reader.waiting > 0 ? 'processor' : 'input'
    // One that has passed all it knows of is further on than it can say.
    const route = this.#sightings.length > 1 ? 'relayed' : 'reduced'
    return this.#sightings.at(0)?.lanes.map(lane => ({ ...lane, filter: '', hold, route })) ?? []
  }

  async #ask(peer: string, output: string): Promise<void> {
    this.#isAsking = true
    const sighting = await this.#mesh.ask(peer, LINEAGE, output).catch(() => undefined)
    this.#isAsking = false
    this.#isUnrelated = sighting === null
    if (sighting && output === this.#output && this.#sightings.push(sighting) > SIGHTINGS_MAX)
      this.#sightings = this.#sightings.filter((_, i) => i % 2 === 0)
  }
}
