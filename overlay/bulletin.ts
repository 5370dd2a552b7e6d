import * as v from 'valibot'
import type { Mesh } from './mesh/mesh.ts'
import type { Notices, PeerId } from './ports.ts'
import { type Call, decode, encode } from './wire.ts'

export const Edition = v.object({ version: v.number(), text: v.pipe(v.string(), v.maxLength(1 << 16)) })
export type Edition = v.InferOutput<typeof Edition>

/** A peer with an older edition is given the newer one. */
const COMPARE: Call<number, Edition | undefined> = {
  name: 'bulletin',
  request: v.number(),
  answer: v.optional(Edition),
}

/** One text that the whole overlay shares, where the latest edition wins. It spreads by notice, and when peers meet. */
export class Bulletin {
  edition: Edition
  readonly #mesh: Mesh
  readonly #notices: Notices
  readonly #accept: (edition: Edition) => boolean

  /** `accept` puts a new edition into force, or says that it cannot. */
  constructor(mesh: Mesh, notices: Notices, first: Edition, accept: (edition: Edition) => boolean) {
    this.edition = first
    this.#mesh = mesh
    this.#notices = notices
    this.#accept = accept
    mesh.answer(COMPARE, (version, from) => {
      if (version > this.edition.version) void this.compare(from)
      return version < this.edition.version ? this.edition : undefined
    })
  }

  post(text: string): void {
    // The fraction settles a tie between two peers that post in the same millisecond.
    const version = Math.max(Math.floor(this.edition.version) + 1, this.#mesh.clock.now()) + this.#mesh.random()
    this.#offer({ version, text })
    this.#notices.broadcast(encode(this.edition))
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
    const newer = await this.#mesh.ask(peer, COMPARE, this.edition.version).catch(() => undefined)
    if (newer !== undefined) this.#offer(newer)
  }

  #offer(edition: Edition): void {
    if (edition.version > this.edition.version && this.#accept(edition)) this.edition = edition
  }
}
