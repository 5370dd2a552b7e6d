// An empty entry takes two bytes to send and far more to hold and check, so entries are counted before they are made.
import { tooLarge } from '../../http/bodies.ts'
import { HttpError } from '../../http/route.ts'

export const ROWS_MAX = 100_000
/** The items of all lists: records, points, attributes and buckets. In JSON, further fields count too. */
const ENTRIES_MAX = 500_000
const DEPTH_MAX = 200
/** The lists that lead from a request to its rows, outermost first. */
const LEVELS = {
  logs: ['resourceLogs', 'scopeLogs', 'logRecords'],
  metrics: ['resourceMetrics', 'scopeMetrics', 'metrics', 'dataPoints'],
}
const SERIES = ['gauge', 'sum', 'histogram', 'exponentialHistogram', 'summary']

export type Signal = keyof typeof LEVELS

export function checkSize(entries: number, depth: number): void {
  if (entries > ENTRIES_MAX) throw tooLarge(`the request has more than ${ENTRIES_MAX} entries`)
  if (depth > DEPTH_MAX) throw new HttpError(400, `the body is nested more than ${DEPTH_MAX} deep: flatten its values`)
}

export function parseJson(text: string): unknown {
  let [entries, depth] = [0, 0]
  for (let at = 0; at < text.length; at++) {
    const mark = text[at]
    if (mark === '"') for (at++; at < text.length && text[at] !== '"'; at++) at += Number(text[at] === '\\')
    else if (mark === '}' || mark === ']') depth--
    else if (mark === '{') checkSize(entries, ++depth)
    else if (mark === '[') checkSize(++entries, ++depth)
    else if (mark === ',') checkSize(++entries, depth)
  }
  return JSON.parse(text)
}

/** These cost the most to check. The request may be of any shape. */
export function checkRecords(signal: Signal, request: unknown): void {
  const inside = (holder: unknown, name: string): unknown => (holder as Record<string, unknown> | null)?.[name] ?? []
  let items = [request]
  for (const level of LEVELS[signal]) {
    if (level === 'dataPoints') items = items.flatMap(metric => SERIES.flatMap(kind => inside(metric, kind)))
    items = items.flatMap(item => inside(item, level))
    if (items.length > ROWS_MAX) throw tooLarge(`the request has more than ${ROWS_MAX} ${level}`)
  }
}
