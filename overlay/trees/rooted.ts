import type { Audience } from './audience.ts'
import { Branch } from './branch.ts'
import type { Hop } from './protocol.ts'
import type { Entry, Log } from './source.ts'

/** The root of a source's trees: the open one, and one for each circle that subscribes. */
export class Rooted<Profile> {
  readonly log: Log
  readonly #hopOf: (branch: Branch<Profile>) => Hop
  readonly #audience: () => Audience<Profile>
  readonly #branches = new Map<string | undefined, Branch<Profile>>()
  #head: number
  #down = false

  constructor(log: Log, hopOf: (branch: Branch<Profile>) => Hop, audience: () => Audience<Profile>) {
    this.#audience = audience
    this.log = log
    this.#hopOf = hopOf
    this.#head = log.head
  }

  get readers(): number {
    return [...this.#branches.values()].reduce((total, branch) => total + branch.readers, 0)
  }

  branchOf(circle?: string): Branch<Profile> {
    const known = this.#branches.get(circle)
    if (known !== undefined) return known
    const branch: Branch<Profile> = new Branch({ want: () => branch.cover(this.#head) }, this.#audience())
    this.#branches.set(circle, branch)
    this.#tellStatus(branch)
    return branch
  }

  push(entry: Entry): void {
    this.#head = entry.position + 1
    for (const branch of this.#branches.values()) branch.push(entry)
  }

  setDown(down: boolean): void {
    if (down === this.#down) return
    this.#down = down
    for (const branch of this.#branches.values()) this.#tellStatus(branch)
  }

  refresh(): void {
    for (const [circle, branch] of this.#branches) {
      if (circle !== undefined && branch.empty) this.#branches.delete(circle)
      else if (branch.status.path[0].children !== branch.children.length) this.#tellStatus(branch)
    }
  }

  #tellStatus(branch: Branch<Profile>): void {
    branch.setStatus({ path: [this.#hopOf(branch)], down: this.#down })
  }
}
