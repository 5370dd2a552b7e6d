// What a peer remembers of each standing query: what it has started, and how far each output has come.
import { createHash } from 'node:crypto'
import * as v from 'valibot'
import { Condition } from '../../../overlay/condition.ts'
import { Count } from '../../../overlay/wire.ts'
import { SchemaShape } from '../../data/shapes.ts'
import { Stored } from '../../peer/stored.ts'
import type { Site } from '../site.ts'

const FOLDER = 'standing'

/** A query that was started under this name. A change to it, or a failure, begins another. */
const Run = v.object({ serial: Count, query: v.string(), schema: SchemaShape, hasEnd: v.boolean() })
export type Run = v.InferOutput<typeof Run>

const Place = v.object({
  /** The serial of a run, which may be still to come, and the next position in its results. */
  run: Count,
  position: Count,
  /** A parcel that may have been delivered, in part or whole. It has to be made of the same frames again. */
  sending: v.optional(v.object({ until: Count, mark: v.optional(Count) })),
})
export type Place = v.InferOutput<typeof Place>

const Contents = v.object({
  name: v.string(),
  /** The request as it was declared, when that first was, and the serial of its first run. */
  declared: v.object({ digest: v.string(), at: v.number(), run: Count }),
  /** The last, and those that some output has yet to finish. */
  runs: v.array(Run),
  /** By a digest of each target, since a URL may be a secret. */
  places: v.record(v.string(), Place),
})
type Contents = v.InferOutput<typeof Contents>

export class Dossier {
  /** Told of every change. It fails when the peer stops. */
  readonly changed = new Condition()
  readonly #file: Stored<Contents>
  #contents: Contents

  static all(site: Site): Dossier[] {
    const files = site.disk.list(FOLDER).filter(file => file.endsWith('.bin'))
    return files.flatMap(name => {
      const file = new Stored(site, `${FOLDER}/${name}`, Contents)
      const contents = file.read()
      return contents === undefined ? [] : [new Dossier(site, file, contents)]
    })
  }

  static blank(site: Site, name: string): Dossier {
    const file = new Stored(site, `${FOLDER}/${digestOf(name)}.bin`, Contents)
    return new Dossier(site, file, { name, declared: { digest: '', at: 0, run: 0 }, runs: [], places: {} })
  }

  private constructor({ stopping }: Site, file: Stored<Contents>, contents: Contents) {
    this.#file = file
    this.#contents = contents
    stopping.addEventListener('abort', () => this.changed.fail(stopping.reason))
  }

  get contents(): Readonly<Contents> {
    return this.#contents
  }

  get lastRun(): Run | undefined {
    return this.#contents.runs.at(-1)
  }

  get nextSerial(): number {
    return (this.lastRun?.serial ?? -1) + 1
  }

  update(change: Partial<Contents>): void {
    // Once the peer has stopped, its directory may be another's.
    this.changed.check()
    const { runs, ...others } = { ...this.#contents, ...change }
    const oldest = Math.min(runs.at(-1)?.serial ?? 0, ...Object.values(others.places).map(({ run }) => run))
    this.#contents = { ...others, runs: runs.filter(({ serial }) => serial >= oldest) }
    this.#file.write(this.#contents)
    this.changed.notify()
  }

  remove(): void {
    this.#file.remove()
  }
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 24)
}
