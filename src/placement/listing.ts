import { type Membership, RENEW_MS } from '../../overlay/membership.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { Directory, Timer } from '../../overlay/ports.ts'
import { Soundings } from '../../overlay/soundings.ts'
import { every } from '../../overlay/timing.ts'
import { type Cell, cellKey, cellOf, isStillIn, labelKey, SCALES_MS } from './cells.ts'

/** A record cannot be taken back, so a peer whose coordinate wanders must not leave many. */
const MOVE_MS_MIN = 60_000

/** Keeps this peer in the resource directory, under its labels and under the cells of its coordinate. */
export class Listing {
  readonly soundings: Soundings
  readonly #mesh: Mesh
  readonly #directory: Directory
  readonly #labelKeys: readonly string[]
  readonly #renewal: Timer
  #cells: readonly Cell[] = []
  #movedAtMs = Number.NEGATIVE_INFINITY

  constructor(mesh: Mesh, membership: Membership, directory: Directory) {
    this.soundings = new Soundings(mesh, membership, () => this.#follow())
    this.#mesh = mesh
    this.#directory = directory
    this.#labelKeys = (membership.own.labels ?? []).map(labelKey)
    this.#renewal = every(mesh.clock, RENEW_MS, () => this.#provide([...this.#labelKeys, ...this.#cells.map(cellKey)]))
  }

  /** Resolves once others can find it by its labels. Its cells follow when it has a coordinate. */
  async open(): Promise<void> {
    this.soundings.start()
    await this.#provide(this.#labelKeys)
  }

  close(): void {
    this.soundings.close()
    this.#renewal.cancel()
  }

  #follow(): void {
    const nowMs = this.#mesh.clock.elapsedMs()
    if (nowMs - this.#movedAtMs < MOVE_MS_MIN) return
    const { position } = this.#mesh.distances.coordinate
    const before = this.#cells
    this.#cells = SCALES_MS.map((sideMs, i) =>
      before[i] && isStillIn(before[i], position) ? before[i] : cellOf(position, sideMs),
    )
    const entered = this.#cells.filter(cell => !before.includes(cell))
    if (entered.length > 0) this.#movedAtMs = nowMs
    for (const cell of before) if (!this.#cells.includes(cell)) void this.#directory.retract(cellKey(cell))
    // On joining, it may have known too few peers to store its labels where others look.
    void this.#provide([...entered.map(cellKey), ...(before.length === 0 ? this.#labelKeys : [])])
  }

  #provide(keys: readonly string[]): Promise<unknown> {
    return Promise.all(keys.map(key => this.#directory.provide(key)))
  }
}
