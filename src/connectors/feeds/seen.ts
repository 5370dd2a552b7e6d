import { createHash } from 'node:crypto'
import * as v from 'valibot'
import { XFlowError } from '../../data/errors.ts'
import type { Item } from './item.ts'

/** Besides those in the feed now, since items drop out and come back. */
const GONE_MAX = 1000

const Stored = v.object({
  version: v.literal(1),
  etag: v.optional(v.string()),
  modified: v.optional(v.string()),
  seen: v.array(v.string()),
})

/** What a conditional request sends back. */
export type Validators = Pick<v.InferOutput<typeof Stored>, 'etag' | 'modified'>

/** What has been read of a polled feed. It is stored as the bookmark of the rows that it speaks of. */
export class Seen {
  validators: Validators = {}
  /** Those longest out of the feed come first. */
  #keys = new Set<string>()

  constructor(bookmark: string, label: string) {
    if (bookmark === '') return
    const stored = v.safeParse(v.pipe(v.string(), v.parseJson(), Stored), bookmark)
    if (!stored.success) {
      throw new XFlowError(
        'storage',
        `the saved position in ${label} is damaged or from a newer XFlow; upgrade, or publish under another stream name`,
      )
    }
    const { etag, modified, seen } = stored.output
    this.validators = { etag, modified }
    this.#keys = new Set(seen)
  }

  has(key: string): boolean {
    return this.#keys.has(key)
  }

  /**
   * Takes in the keys that the feed has now: those that need no row, and those of the rows to come. Gives the bookmark
   * for when so many of these are stored. Only the last has the new validators, which would hide the rest.
   */
  advance(kept: readonly string[], added: readonly string[], validators: Validators): (rows: number) => string {
    const present = new Set(kept)
    const known = [...[...this.#keys].filter(key => !present.has(key)).slice(-GONE_MAX), ...kept]
    this.#keys = new Set([...known, ...added])
    this.validators = validators
    return rows =>
      JSON.stringify({
        version: 1,
        ...(rows === added.length && validators),
        seen: [...known, ...added.slice(0, rows)],
      })
  }
}

/** Some feeds give every item one link, so a link alone names none. Dates are often rewritten. */
export function keyOfItem({ id, link, title, summary }: Item): string {
  return keyOf(JSON.stringify(id === null ? [link, title ?? summary] : [id]))
}

export function keyOf(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('base64url').slice(0, 11)
}
