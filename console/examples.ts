// Queries to start from, made of a stream's own columns.

import type { Column, Stream } from './api.ts'
import { quoted } from './sql.ts'

export interface Example {
  readonly title: string
  readonly sql: string
  /** One of the editor's choices of what to read. */
  readonly span: 'now' | 'recent' | 'finished'
}

/** A number that names something, and is not worth averaging. */
export function isCode({ name, type }: Column): boolean {
  return type === 'BIGINT' && /(^|_)(status|code|id|port)$/i.test(name)
}

export function examplesFor({ name, columns, sources }: Stream): Example[] {
  // Nested fields are quoted otherwise, and a window hides the bounds of an earlier one.
  const plain = columns.filter(column => !/[."]|^_|^window_/.test(column.name))
  const numbers = plain.filter(({ type }) => type === 'DOUBLE' || type === 'BIGINT')
  const texts = plain.filter(({ type }) => type === 'VARCHAR')
  const measure = numbers.find(column => !isCode(column))?.name
  const key = (texts.find(column => /path|level|kind|type|name|host/i.test(column.name)) ?? texts.at(0))?.name
  const span = sources.every(({ ended }) => ended) ? 'finished' : 'recent'
  const stream = quoted(name)
  const bySite = (aggregate: string): string =>
    span === 'finished'
      ? `SELECT _peer, ${aggregate}\nFROM ${stream}\nGROUP BY ALL`
      : `SELECT window_start, _peer, ${aggregate}\nFROM TUMBLE(${stream}, INTERVAL '2 seconds')\nGROUP BY ALL`
  const top = (column: string): string =>
    span === 'finished'
      ? `SELECT ${column}, count(*) AS total\nFROM ${stream}\nGROUP BY ALL\nORDER BY total DESC LIMIT 8`
      : `SELECT window_start, ${column}, count(*) AS total\nFROM TUMBLE(${stream}, INTERVAL '5 seconds')\nGROUP BY ALL\n` +
        'QUALIFY row_number() OVER (PARTITION BY window_start ORDER BY total DESC) <= 5'
  const examples = [
    { title: 'Rows by site', sql: bySite('count(*) AS total') },
    ...(measure ? [{ title: `Average ${measure}`, sql: bySite(`round(avg(${quoted(measure)}), 2) AS average`) }] : []),
    ...(key ? [{ title: `Top ${key}`, sql: top(quoted(key)) }] : []),
  ]
  return [
    ...examples.map((example): Example => ({ ...example, span })),
    { title: 'Every row', sql: `SELECT _peer, *\nFROM ${stream}`, span: span === 'recent' ? 'now' : span },
  ]
}
