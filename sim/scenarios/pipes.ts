// Random queries in the manner of Yahoo! Pipes: a union of feeds, then a chain of steps. Each step is written twice,
// in SQL for the overlay and in JavaScript for the check.
import type { Random } from '../../overlay/ports.ts'
import type { Cell } from '../../src/data/column.ts'
import { type Oracle, Tally } from '../check/oracle.ts'
import { below, pick } from '../random.ts'
import { type Item, WORDS } from './feed-items.ts'

const STEPS_MIN = 5
const STEPS_MAX = 7
const COUNTING_SHARE = 0.3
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

export function randomPipe(random: Random, feeds: readonly Feed[]): Pipe {
  const steps = [union(feeds)]
  const length = STEPS_MIN + below(random, STEPS_MAX - STEPS_MIN + 1)
  const counts = random() < COUNTING_SHARE
  for (let serial = 1; serial <= length; serial++) {
    const kind = serial === 1 ? filter : serial === length && counts ? count : pick(random, [filter, rename, copy])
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
