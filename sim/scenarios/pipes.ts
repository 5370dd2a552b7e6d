// Random queries in the manner of Yahoo! Pipes: a union of feeds, then a chain of steps. Each step is written twice,
// in SQL for the overlay and in JavaScript for the check.
import type { Random } from '../../overlay/ports.ts'
import type { Cell } from '../../src/data/column.ts'
import { type Oracle, Tally } from '../check/oracle.ts'
import { groupBy } from '../group-by.ts'
import { below, pick } from '../random.ts'
import { type Item, WORDS } from './feed-items.ts'

const STEPS_MIN = 5
const STEPS_MAX = 7
const COUNTING_SHARE = 0.3
const RANKING_SHARE = 0.15
/** The share of pipes that split once, and of those that drop repeats once. */
const DETOUR_SHARE = 0.15
const REPEAT_MS = 3000
const WINDOW_MS = 5000
/** Steps read these, so they keep their names. */
const FIXED = ['time', 'author', 'score', 'title']

type Fields = Readonly<Record<string, Cell>>

interface Step {
  readonly columns: readonly string[]
  sql(input: string): string
  apply(items: readonly Fields[]): Fields[]
}

export interface Feed {
  readonly id: number
  readonly stream: string
}

export interface Pipe {
  readonly sql: string
  oracle(): Oracle
}

/** A plain pipe only filters, renames, copies and counts. */
export function randomPipe(random: Random, feeds: readonly Feed[], isPlain: boolean): Pipe {
  const steps = [union(feeds)]
  const length = STEPS_MIN + below(random, STEPS_MAX - STEPS_MIN + 1)
  const ending = random()
  const places = new Map<number, typeof copy>([[1, filter]])
  for (const kind of isPlain ? [] : [split, unique])
    if (random() < DETOUR_SHARE) places.set(2 + below(random, length - 2), kind)
  if (ending < COUNTING_SHARE) places.set(length, count)
  else if (ending < COUNTING_SHARE + RANKING_SHARE && !isPlain) places.set(length, sortAndTruncate)
  for (let serial = 1; serial <= length; serial++) {
    const kind = places.get(serial) ?? pick(random, [filter, rename, copy])
    steps.push(kind(steps[serial - 1].columns, random, serial))
  }
  const definitions = steps.map((step, i) => `s${i} AS (${step.sql(`s${i - 1}`)})`)
  return { sql: `WITH ${definitions.join(',\n')}\nSELECT * FROM s${length}`, oracle: () => oracleOf(feeds, steps) }
}

function oracleOf(feeds: readonly Feed[], steps: readonly Step[]): Oracle {
  const ids = feeds.map(({ id }) => id)
  const items: Fields[] = []
  const { columns } = steps[steps.length - 1]
  return {
    see(rows) {
      for (const item of rows as readonly Item[]) if (ids.includes(item.feed)) items.push({ ...item })
    },
    answer: () => steps.reduce((rows, step) => step.apply(rows), items).map(row => columns.map(name => row[name])),
  }
}

function union(feeds: readonly Feed[]): Step {
  const columns = [...FIXED, 'link', 'summary']
  const selects = [...new Set(feeds.map(({ stream }) => stream))].map(stream => {
    const ids = feeds.filter(feed => feed.stream === stream).map(({ id }) => id)
    return `SELECT ${columns.join(', ')} FROM ${stream} WHERE feed IN (${ids.join(', ')})`
  })
  return { columns, sql: () => selects.join(' UNION ALL '), apply: items => [...items] }
}

function filter(columns: readonly string[], random: Random): Step {
  const [word, least] = [pick(random, WORDS), below(random, 80)]
  const [condition, passes] = pick<[string, (item: Fields) => boolean]>(random, [
    [`title NOT LIKE '%${word}%'`, ({ title }) => !String(title).includes(word)],
    [`score >= ${least}`, ({ score }) => Number(score) >= least],
  ])
  return { columns, sql: input => `SELECT * FROM ${input} WHERE ${condition}`, apply: items => items.filter(passes) }
}

function rename(columns: readonly string[], random: Random, serial: number): Step {
  const [from, to] = [pick(random, columns.slice(FIXED.length)), `field${serial}`]
  return {
    columns: columns.map(name => (name === from ? to : name)),
    sql: input => `SELECT ${columns.map(name => (name === from ? `${from} AS ${to}` : name)).join(', ')} FROM ${input}`,
    apply: items => items.map(item => ({ ...item, [to]: item[from] })),
  }
}

function copy(columns: readonly string[], random: Random, serial: number): Step {
  const [from, to] = [pick(random, ['author', 'score', 'title']), `field${serial}`]
  return {
    columns: [...columns, to],
    sql: input => `SELECT *, ${from} AS ${to} FROM ${input}`,
    apply: items => items.map(item => ({ ...item, [to]: item[from] })),
  }
}

/** Two copies of the feed, each filtered in its own way, and united again. */
function split(columns: readonly string[], random: Random): Step {
  const branches = [filter(columns, random), filter(columns, random)]
  return {
    columns,
    sql: input => branches.map(branch => branch.sql(input)).join(' UNION ALL '),
    apply: items => branches.flatMap(branch => branch.apply(items)),
  }
}

const byTitle = (a: Fields, b: Fields): number =>
  Number(String(a.title) > String(b.title)) - Number(String(a.title) < String(b.title))

/** Drops an item that closely follows another by its author. */
function unique(columns: readonly string[]): Step {
  return {
    columns,
    sql: input => `SELECT DISTINCT ON (author) * FROM ${input} WITHIN INTERVAL '${REPEAT_MS}ms' ORDER BY time, title`,
    apply: items =>
      [...groupBy(items, ({ author }) => author).values()].flatMap(own =>
        own
          .sort((a, b) => Number(a.time) - Number(b.time) || byTitle(a, b))
          .filter((item, i) => i === 0 || Number(item.time) - Number(own[i - 1].time) >= REPEAT_MS),
      ),
  }
}

/** The best few of each window. */
function sortAndTruncate(columns: readonly string[], random: Random): Step {
  const most = 1 + below(random, 3)
  return {
    columns,
    sql: input =>
      `SELECT ${columns.join(', ')} FROM TUMBLE(${input}, time, INTERVAL '5 seconds') ORDER BY score DESC, title LIMIT ${most}`,
    apply: items =>
      [...groupBy(items, ({ time }) => Math.floor(Number(time) / WINDOW_MS)).values()].flatMap(own =>
        own.sort((a, b) => Number(b.score) - Number(a.score) || byTitle(a, b)).slice(0, most),
      ),
  }
}

function count(): Step {
  return {
    columns: ['window_start', 'author', 'items'],
    sql: input =>
      `SELECT window_start, author, count(*) AS items FROM TUMBLE(${input}, time, INTERVAL '5 seconds') GROUP BY ALL`,
    apply(items) {
      const tally = new Tally([0])
      for (const { time, author } of items) tally.totalsOf(Number(time) - (Number(time) % WINDOW_MS), author)[0]++
      return tally.results.map(([window_start, author, items]) => ({ window_start, author, items }))
    },
  }
}
