// Made-up news items.
import type { Random } from '../../overlay/ports.ts'
import type { Schema } from '../../src/data/schema.ts'
import { below, pick } from '../random.ts'

export const WORDS: readonly string[] =
  'market storm election river health travel music energy science football budget museum harvest climate court ocean'.split(
    ' ',
  )

export interface Item {
  readonly time: number
  readonly feed: number
  readonly title: string
  readonly link: string
  readonly author: string
  /** Uniform from 0 to 99, so that a filter on it can have any selectivity. */
  readonly score: number
  readonly summary: string
}

export const ITEM_SCHEMA: Schema = [
  { name: 'time', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'feed', type: 'BIGINT' },
  { name: 'title', type: 'VARCHAR' },
  { name: 'link', type: 'VARCHAR' },
  { name: 'author', type: 'VARCHAR' },
  { name: 'score', type: 'BIGINT' },
  { name: 'summary', type: 'VARCHAR' },
]

export function randomItem(random: Random, time: number, feed: number): Item {
  const sentence = (length: number): string => Array.from({ length }, () => pick(random, WORDS)).join(' ')
  return {
    time,
    feed,
    title: sentence(6),
    link: `https://feed${feed}.example/${below(random, 1e9).toString(36)}`,
    author: `author${below(random, 5)}`,
    score: below(random, 100),
    summary: sentence(24),
  }
}
