import * as v from 'valibot'
import type { Mesh } from './mesh/mesh.ts'
import type { Notices, PeerId } from './ports.ts'
import { type Call, decode, encode, Name } from './wire.ts'

export const Edition = v.object({ key: Name, version: v.number(), text: v.pipe(v.string(), v.maxLength(1 << 16)) })
export type Edition = v.InferOutput<typeof Edition>

/** Takes the version of each key, and gives the editions that are newer. */
const COMPARE: Call<[string, number][], Edition[]> = {
  name: 'bulletin',
  request: v.array(v.tuple([Name, v.number()])),
  answer: v.array(Edition),
}

/** Texts that the whole overlay shares, where the latest edition wins. They spread by notice, and when peers meet. */
export class Bulletin {
  readonly #mesh: Mesh
  readonly #notices: Notices
  readonly #editions: Map<string, Edition>
  readonly #watchers = new Set<(edition: Edition) => void>()

  constructor(mesh: Mesh, notices: Notices, known: readonly Edition[]) {
    this.#mesh = mesh
    this.#notices = notices
    this.#editions = new Map(known.map(edition => [edition.key, edition]))
    mesh.answer(COMPARE, (versions, from) => {
      const theirs = new Map(versions)
      if (versions.some(([key, version]) => version > this.#versionOf(key))) void this.compare(from)
      return this.editions.filter(({ key, version }) => version > (theirs.get(key) ?? 0))
    })
  }

  get editions(): Edition[] {
    return [...this.#editions.values()]
  }

  get(key: string): Edition | undefined {
    return this.#editions.get(key)
  }

  /** Tells of each new edition. Returns the way to stop. */
  watch(watcher: (edition: Edition) => void): () => void {
    this.#watchers.add(watcher)
    return () => this.#watchers.delete(watcher)
  }

  post(key: string, text: string): void {
    // The fraction settles a tie between two peers that post in the same millisecond.
    const version = Math.max(Math.floor(this.#versionOf(key)) + 1, this.#mesh.clock.now()) + this.#mesh.random()
    this.#offer({ key, version, text })
    this.#notices.broadcast(encode({ key, version, text }))
  }

  hear(notice: Uint8Array): void {
    let edition: Edition
    try {
      edition = decode(Edition, notice)
    } catch {
      return
    }
    this.#offer(edition)
  }

  async compare(peer: PeerId): Promise<void> {
    const versions = this.editions.map(({ key, version }): [string, number] => [key, version])
    for (const newer of await this.#mesh.ask(peer, COMPARE, versions).catch(() => [])) this.#offer(newer)
  }

  #versionOf(key: string): number {
    return this.#editions.get(key)?.version ?? 0
  }

  #offer(edition: Edition): void {
    if (edition.version <= this.#versionOf(edition.key)) return
    this.#editions.set(edition.key, edition)
    for (const watcher of this.#watchers) watcher(edition)
  }
}
