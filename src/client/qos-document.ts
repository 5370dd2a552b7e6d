// What a QoS file holds, or the library's `qos`. docs/shedding.md describes it.

import { type Duration, parseDuration } from '../data/durations.ts'
import { XFlowError } from '../data/errors.ts'
import { POINTS_MAX, type Qos, type Shedding, VALUES_MAX } from '../data/qos.ts'
import { type Complain, Entry, isMapping, numberOf } from './document-entry.ts'

/** From 0 to 1, or such as `50%`. */
type Share = number | string
/** A share, or `keep` for rows that are never dropped. */
type Utility = Share

export interface QosDocument {
  readonly version: 1
  /** `random`, `window` or `keep CONDITION`. With `loss`, `values` or `least`, it is `random` unless given. */
  readonly shed?: string
  readonly priority?: number
  /** Utility by delay, such as `{ '1s': 1, '10s': 0 }`. */
  readonly latency?: Readonly<Record<Duration, Share>>
  /** Utility by the share of rows that is delivered, such as `{ '20%': 0.7 }`. */
  readonly loss?: Readonly<Record<Share, Share>>
  /** Utility by what is in a row. The first that fits counts. */
  readonly values?:
    | readonly { readonly where?: string; readonly utility: Utility }[]
    | {
        readonly column: string
        readonly intervals: readonly { readonly from?: number; readonly below?: number; readonly utility: Utility }[]
      }
  /** No smaller share of rows than this is kept. */
  readonly least?: Share
}

/** The parts of a query's QoS that were given. */
export type QosParts = Partial<Omit<Qos, 'shed'> & Shedding>

const KEYS = ['version', 'shed', 'priority', 'latency', 'loss', 'values', 'least']
/** A straight stretch of a graph may be given by rounded points. */
const SLOPE_TOLERANCE = 1e-9
const LEAST_MIN = 1e-4
/** Prices are priorities over loads, and must stay finite. */
const PRIORITY_MAX = 1_000_000

/** `name` is what an error calls the setting. */
export function parseShed(name: string, text: unknown): Pick<QosParts, 'mode' | 'values'> {
  const [, word = '', where] = /^\s*(random|window|keep\b)\s*(.*?)\s*$/is.exec(String(text)) ?? []
  const mode = word.toLowerCase()
  if (mode === 'keep' && where) return { mode: 'random', values: [{ where, utility: null }, { utility: 1 }] }
  if ((mode === 'random' || mode === 'window') && !where) return { mode }
  const example = "keep and a condition, as in 'keep status >= 500'"
  throw new XFlowError('usage', `${name} takes random, window, or ${example}, not '${text}'`)
}

export function parsePriority(name: string, given: unknown): number {
  const priority = numberOf(given)
  if (priority > 0 && priority <= PRIORITY_MAX) return priority
  throw new XFlowError(
    'usage',
    `${name} takes a number above zero and up to ${PRIORITY_MAX}, such as 2, not '${given}'`,
  )
}

/** Numbers may be given as text. */
export function parseQosDocument(document: unknown, complain: Complain): QosParts {
  const top = new Entry(document, [], complain).withKeys(KEYS)
  if (numberOf(top.at('version').value) !== 1)
    throw top.at('version').wrong(top.has('version') ? 'only version 1 is known' : "it must begin with 'version: 1'")
  const read = <T>(key: string, parse: (entry: Entry) => T): T | undefined =>
    top.has(key) ? parse(top.at(key)) : undefined
  const shed = read('shed', entry => entry.parsed(value => parseShed('shed', value)))
  if (top.has('values') && (shed?.values || shed?.mode === 'window'))
    throw top.at('values').wrong('values goes with shed: random. Take one of them out')
  const allows = ['loss', 'values', 'least'].some(key => top.has(key))
  return {
    priority: read('priority', entry => entry.parsed(value => parsePriority('priority', value))),
    latency: read('latency', latencyOf),
    mode: shed?.mode ?? (allows ? 'random' : undefined),
    loss: read('loss', lossOf),
    values: shed?.values ?? read('values', valuesOf),
    least: read('least', leastOf),
  }
}

function latencyOf(entry: Entry): Qos['latency'] {
  const points = graphOf(entry, '{ 1s: 1, 10s: 0 }', key => parseDuration('latency', key))
  const rise = points.find(({ utility }, i) => utility > points[i - 1]?.utility)
  if (rise) throw rise.entry.wrong('utility cannot rise with delay')
  return points.map(({ x, utility }) => [x, utility])
}

/** Its ends need not be given. */
function lossOf(entry: Entry): Shedding['loss'] {
  const points = graphOf(entry, '{ 20%: 0.7, 100%: 1 }', shareOf)
  if (points[0].x > 0) points.unshift({ x: 0, utility: 0, entry })
  if (points[points.length - 1].x < 1) points.push({ x: 1, utility: 1, entry })
  const slopes = points.slice(1).map(({ x, utility }, i) => (utility - points[i].utility) / (x - points[i].x))
  for (const [i, slope] of slopes.entries()) {
    if (slope < 0) throw points[i + 1].entry.wrong('utility cannot fall as more is delivered')
    if (slope > slopes[i - 1] + SLOPE_TOLERANCE)
      throw points[i].entry.wrong('a loss graph must be concave, but it steepens after this point: raise its utility')
  }
  return points.map(({ x, utility }) => [x, utility])
}

function graphOf(entry: Entry, example: string, parse: (key: string) => number) {
  const keys = isMapping(entry.value) ? Object.keys(entry.value) : []
  if (keys.length === 0 || keys.length > POINTS_MAX - 2)
    throw entry.wrong(`${entry.name} takes from 1 to ${POINTS_MAX - 2} points, such as ${example}`)
  const points = keys
    .map(key => entry.at(key).parsed(value => ({ x: parse(key), utility: shareOf(value), entry: entry.at(key) })))
    .sort((a, b) => a.x - b.x)
  const repeat = points.find(({ x }, i) => x === points[i - 1]?.x)
  if (repeat) throw repeat.entry.wrong('this point is given twice: take one out')
  return points
}

/** Rows that fit no class are worth 1. */
function valuesOf(entry: Entry): Shedding['values'] {
  const values = isMapping(entry.value)
    ? intervalsOf(entry.withKeys(['column', 'intervals']))
    : entry.items('{ where: status >= 500, utility: keep }').map(item => {
        item.withKeys(['where', 'utility'])
        return { item, where: item.has('where') ? item.at('where').text() : undefined }
      })
  const early = values.slice(0, -1).find(({ where }) => where === undefined)
  if (early) throw early.item.wrong('this takes all the rows that are left, so it must come last')
  const classes = values.map(({ item, where }) => ({ where, utility: utilityOf(item.at('utility')) }))
  if (classes[classes.length - 1].where !== undefined) classes.push({ where: undefined, utility: 1 })
  if (classes.length > VALUES_MAX + 1) throw entry.wrong(`values takes at most ${VALUES_MAX} conditions or intervals`)
  return classes
}

function intervalsOf(entry: Entry): { item: Entry; where?: string }[] {
  const column = entry.at('column').text()
  const items = entry.at('intervals').items('{ from: 0, below: 50, utility: 0.2 }')
  return items.map(item => {
    item.withKeys(['from', 'below', 'utility'])
    const [from, below] = ['from', 'below'].map(key => (item.has(key) ? item.at(key).number() : undefined))
    if (from !== undefined && below !== undefined && from >= below) throw item.wrong('from must be less than below')
    const tests = [
      from === undefined ? [] : `(${column}) >= ${from}`,
      below === undefined ? [] : `(${column}) < ${below}`,
    ]
    return { item, where: tests.flat().join(' AND ') || undefined }
  })
}

function utilityOf(entry: Entry): number | null {
  if (entry.value === undefined) throw entry.wrong('utility is missing: give a number from 0 to 1, or keep')
  return entry.value === 'keep' ? null : entry.parsed(shareOf)
}

function leastOf(entry: Entry): number {
  const least = entry.parsed(shareOf)
  if (least < LEAST_MIN) throw entry.wrong(`least must be ${100 * LEAST_MIN}% or more`)
  return least
}

function shareOf(given: unknown): number {
  const text = String(given).trim()
  const share = text.endsWith('%') ? numberOf(text.slice(0, -1)) / 100 : numberOf(given)
  if (share >= 0 && share <= 1) return share
  throw new XFlowError('usage', `expected a number from 0 to 1 or a percentage, not '${given}'`)
}
