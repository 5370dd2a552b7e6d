// Random rows, and random queries over them in our dialect and in DuckDB's.
//
//   const dice = new Dice(seed)
//   await oracle.load('s', ROW_SCHEMA, randomRows(dice, 200))
//   const { sql, duckdb } = randomQuery(dice, ['s'])
//   expectSameRows(await runOurs(sql), await oracle.query(duckdb), `seed ${seed}: ${sql}`)

import type { Schema } from '../../src/data/schema.ts'
import type { Dice } from './random-queries-dice.ts'
import { type Columns, KINDS, type Kind, randomAggregate, randomExpression } from './random-queries-expressions.ts'

export { Dice } from './random-queries-dice.ts'

export const ROW_SCHEMA: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'k', type: 'VARCHAR' },
  { name: 'word', type: 'VARCHAR' },
  { name: 'n', type: 'BIGINT' },
  { name: 'x', type: 'DOUBLE' },
  { name: 'ok', type: 'BOOLEAN' },
  { name: 'geo.zone', type: 'BIGINT' },
]

export type RandomRow = {
  /** Epoch milliseconds. */
  ts: number
  k: string | null
  word: string | null
  n: number | null
  x: number | null
  ok: boolean | null
  geo: { zone: number | null }
}

const WORDS = ['alpha', 'beta', 'Beta', 'a', '', ' pad ', 'éclair', '😀a', '12', '-7', "it's", 'a%b']

/** In order of time. The first row has a value in every field, so that the schema can be inferred from it. */
export function randomRows(dice: Dice, count: number): RandomRow[] {
  let ts = Date.UTC(2026, 0, 1)
  return Array.from({ length: count }, (_, index) => {
    const orNull = <T>(value: T): T | null => (index > 0 && dice.oneIn(8) ? null : value)
    ts += dice.oneIn(40) ? 90_000 : 250 * dice.below(8)
    return {
      ts,
      k: orNull(dice.pick(['a', 'b', 'c'])),
      word: index === 0 ? WORDS[0] : orNull(dice.pick(WORDS)),
      n: orNull(dice.below(25) - 5),
      x: index === 0 ? 0.5 : orNull((dice.below(80) - 20) / 4),
      ok: orNull(dice.oneIn(2)),
      geo: { zone: orNull(dice.below(3)) },
    }
  })
}

export interface RandomQuery {
  readonly sql: string
  readonly duckdb: string
}

/** Something to select from. */
interface Table extends RandomQuery {
  readonly columns: Columns
  /** A column that follows event time. */
  readonly clock?: string
  readonly bounds: readonly string[]
}

interface Item {
  readonly sql: string
  readonly name: string
  readonly kind?: Kind
}

/** A query over streams that all have `ROW_SCHEMA`. */
export function randomQuery(dice: Dice, streams: readonly string[]): RandomQuery {
  const from = randomTable(dice, streams, dice.below(3))
  if (!from.sql.startsWith('(') || !dice.oneIn(3)) return randomSelect(dice, from, true)
  const body = randomSelect(dice, { ...from, sql: 'w', duckdb: 'w' }, true)
  return { sql: `WITH w AS ${from.sql} ${body.sql}`, duckdb: `WITH w AS ${from.duckdb} ${body.duckdb}` }
}

function streamTable(name: string): Table {
  const columns = { int: ['n', 'geo.zone'], real: ['x'], text: ['k', 'word'], bool: ['ok'], time: ['ts'] }
  return { sql: name, duckdb: name, columns, clock: 'ts', bounds: [] }
}

function randomTable(dice: Dice, streams: readonly string[], depth: number): Table {
  if (depth === 0) return streamTable(dice.pick(streams))
  const inner = randomSelect(dice, randomTable(dice, streams, depth - 1), false)
  if (!dice.oneIn(4)) return { ...inner, sql: `(${inner.sql})`, duckdb: `(${inner.duckdb})` }
  const other = streams.reduce(
    (sql, stream) => sql.replaceAll(new RegExp(`\\b${stream}\\b`, 'g'), '\0'),
    `${inner.sql}\n${inner.duckdb}`,
  )
  const [sql, duckdb] = other.replaceAll('\0', dice.pick(streams)).split('\n')
  return { ...inner, sql: `(${inner.sql} UNION ALL ${sql})`, duckdb: `(${inner.duckdb} UNION ALL ${duckdb})` }
}

function randomWindow(dice: Dice, table: Table, clock: string): Table {
  const size = dice.pick([1, 4, 10, 60])
  const slide = dice.oneIn(2) ? size : dice.pick(size === 60 ? [15, 25] : [2, 3, 5])
  const time = clock === 'ts' && dice.oneIn(2) ? '' : `${clock}, `
  const lengths = slide === size ? `INTERVAL '${size} seconds'` : `INTERVAL '${slide} seconds', INTERVAL ${size} SECOND`
  const start = `(epoch_ms(${clock}) // ${slide * 1000} - hop) * ${slide * 1000}`
  const duckdb =
    `(SELECT t.*, epoch_ms(${start}) AS window_start, epoch_ms(${start} + ${size * 1000}) AS window_end ` +
    `FROM ${table.duckdb} t, range(${Math.ceil(size / slide)}) hops(hop) WHERE ${start} + ${size * 1000} > epoch_ms(${clock}))`
  const bounds = ['window_start', 'window_end']
  const columns = dice.oneIn(4) ? { ...table.columns, time: [...table.columns.time, ...bounds] } : table.columns
  return {
    sql: `${slide === size ? 'TUMBLE' : 'HOP'}(${table.sql}, ${time}${lengths})`,
    duckdb,
    columns,
    clock,
    bounds,
  }
}

function randomSelect(dice: Dice, source: Table, isOutermost: boolean): Table {
  const table = source.clock && !dice.oneIn(3) ? randomWindow(dice, source, source.clock) : source
  const bounds = table.bounds.filter(() => !dice.oneIn(4))
  const item = (name: string, make: typeof randomExpression): Item => {
    const kind = dice.pick(KINDS)
    return { sql: make(dice, table.columns, kind), name, kind }
  }
  // A level's names differ from those below it, so that no name is both an alias and a column.
  const prefix = `c${table.sql.length}_`
  const isGrouped = !dice.oneIn(3)
  const keys: Item[] = [
    ...bounds.map((sql, i) => ({ sql, name: `${prefix}w${i}`, kind: 'time' as const })),
    ...dice.some(isGrouped ? 0 : 1, isGrouped ? 2 : 4, i => item(`${prefix}k${i}`, randomExpression)),
    ...(table.clock && !isGrouped ? [{ sql: table.clock, name: `${prefix}t`, kind: 'time' as const }] : []),
  ]
  const aggregates = isGrouped ? dice.some(1, 3, i => item(`${prefix}a${i}`, randomAggregate)) : []
  if (isGrouped && isOutermost)
    aggregates.push({ sql: randomAggregate(dice, table.columns, 'rounded'), name: 'rounded' })

  const items = [...keys, ...aggregates]
  const clauses = [
    dice.oneIn(2) && `WHERE ${randomExpression(dice, table.columns, 'bool')}`,
    isGrouped && keys.length > 0 && `GROUP BY ${keys.map(({ name }, i) => dice.pick([name, i + 1])).join(', ')}`,
    isGrouped && dice.oneIn(4) && `HAVING ${randomAggregate(dice, table.columns, 'int')} > ${dice.below(3)}`,
  ]
  const text = (from: string): string =>
    [`SELECT ${items.map(({ sql, name }) => `${sql} AS ${name}`).join(', ')} FROM ${from}`, ...clauses]
      .filter(Boolean)
      .join(' ')
  const namesOf = (kind: Kind): string[] => items.filter(each => each.kind === kind).map(({ name }) => name)
  const outerBounds = keys.slice(0, bounds.length).map(({ name }) => name)
  return {
    sql: text(table.sql),
    duckdb: text(table.duckdb),
    columns: {
      int: namesOf('int'),
      real: namesOf('real'),
      text: namesOf('text'),
      bool: namesOf('bool'),
      time: namesOf('time'),
    },
    clock: isGrouped ? outerBounds.at(dice.below(2)) : table.clock && `${prefix}t`,
    bounds: outerBounds,
  }
}
