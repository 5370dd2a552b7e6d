import { expect, test } from 'vitest'
import { decodeFrame, encodeFrame } from '../../src/data/codec/frames.ts'
import type { Schema } from '../../src/data/schema.ts'
import { narrow, PredicateIndex } from '../../src/engine/index.ts'
import { scan } from '../../src/engine/operators/scan.ts'
import { FrameSieve } from '../../src/peer/sieve.ts'
import { frameOf, reportsOf, rowsOf, start } from '../engine/harness.ts'
import { range } from '../support/overlays.ts'
import { Dice } from '../support/random-queries.ts'

const SCHEMA: Schema = [
  { name: 'id', type: 'BIGINT' },
  { name: 'n', type: 'BIGINT' },
  { name: 'x', type: 'DOUBLE' },
  { name: 'k', type: 'VARCHAR' },
]
const INTEGERS = [...range(12, -3), 2n ** 53n, 2n ** 53n + 1n, 2n ** 53n + 2n]
const DOUBLES = [-1.5, -0, 0, 0.25, 1, 2.5, 7, Number.NaN, Infinity, -Infinity]
const WORDS = ['', 'a', 'A', 'b', '7', '12', 'é']

const profileOf = (where: string) => start(`SELECT id FROM s WHERE ${where}`, SCHEMA).scans[0].profile

function randomCondition(dice: Dice, depth: number, mayFail: boolean): string {
  const inner = () => randomCondition(dice, depth - 1, mayFail)
  if (depth > 0 && !dice.oneIn(3))
    return dice.oneIn(8) ? `NOT (${inner()})` : `(${inner()} ${dice.pick(['AND', 'AND', 'OR'])} ${inner()})`
  if (dice.oneIn(8)) return dice.pick(['n % 2 = 0', 'x IS NULL', 'n < x', mayFail ? 'k::BIGINT > 8' : "k LIKE 'a%'"])
  const column = dice.pick(['n', 'x', 'k'])
  const constant = () => {
    if (dice.oneIn(25)) return 'NULL'
    if (column === 'k') return `'${dice.pick(WORDS)}'`
    return column === 'n' && !dice.oneIn(5) ? dice.pick(INTEGERS) : `'${dice.pick(DOUBLES)}'::DOUBLE`
  }
  const sign = dice.pick(['=', '=', '=', '<', '<=', '>', '>=', '!='])
  return dice.pick([
    `${column} ${sign} ${constant()}`,
    `${constant()} ${sign} ${column}`,
    `${column} IN (${dice.some(1, 3, constant)})`,
    `${column} BETWEEN ${constant()} AND ${constant()}`,
  ])
}

/** Now and then a column is absent, has been widened, or holds text that is no number. */
function randomFrame(dice: Dice) {
  const drift = dice.pick(['none', 'none', 'none', 'absent', 'DOUBLE', 'VARCHAR'] as const)
  const ns = { DOUBLE: [1, 1.5, 2, 3.25], VARCHAR: ['1', '2', 'two'] }[drift] ?? INTEGERS
  const orNull = values => (dice.oneIn(8) ? null : dice.pick(values))
  const rows = dice.some(1, 25, id => ({ id, n: orNull(ns), x: orNull(DOUBLES), k: orNull(WORDS) }))
  const type = drift === 'none' ? 'BIGINT' : drift === 'absent' ? 'NULL' : drift
  return frameOf(SCHEMA.with(1, { name: 'n', type }), rows)
}

/** The plain way: the subscriber's own scan. */
function scanned(profile, frame) {
  const frames = [...scan({ kind: 'scan', stream: 's', profile }).push(frame)]
  return { ids: rowsOf(frames).map(({ id }) => id), reports: reportsOf(frames) }
}

test.each(range(6, 1))('through the index, subscribers get the rows and reports of a plain scan, seed %i', seed => {
  const dice = new Dice(seed)
  const conditions = range(80).map(() => randomCondition(dice, dice.below(4), seed % 2 === 0))
  const profiles = conditions.map(profileOf)
  const sieve = new FrameSieve()
  let spared = 0
  for (const position of range(15)) {
    const frame = randomFrame(dice)
    const payload = encodeFrame(frame)
    const matches = sieve.match({ position, payload }, profiles)
    for (const [place, profile] of profiles.entries()) {
      const given = matches === undefined ? payload : (matches.payloads.get(place) ?? matches.progress)
      expect(scanned(profile, decodeFrame(given)), conditions[place]).toEqual(scanned(profile, frame))
      if (given !== payload) spared++
    }
  }
  expect(spared).toBeGreaterThan(200)
})

test.each(range(8, 1))('a link with many profiles carries just what each would alone, seed %i', seed => {
  const dice = new Dice(100 + seed)
  const rare = () =>
    `n = ${dice.pick(INTEGERS)} AND k = '${dice.pick(WORDS)}' AND ${randomCondition(dice, 1, seed > 6)}`
  const profiles = [...range(30).map(rare), 'n % 5 = 4'].map(profileOf)
  let dropped = 0
  for (const frame of range(15).map(() => randomFrame(dice))) {
    const alone = profiles.map(profile => scanned(profile, frame))
    const all = range(frame.batch.length)
    const wanted = all.filter(id => alone.some(({ ids, reports }) => reports.length > 0 || ids.includes(id)))
    expect(rowsOf([narrow(frame, profiles)]).map(({ id }) => id)).toEqual(wanted)
    dropped += all.length - wanted.length
  }
  expect(dropped).toBeGreaterThan(20)
})

test('values, lists, ranges and their alternatives are indexed, and a term that can fail hides those after it', () => {
  const conditions = {
    "k = 'a'": [0],
    'n IN (2, 3)': [1, 2],
    'n > 1.5 AND x IS NOT NULL AND n <= 2': [1],
    "k = 'a' OR x >= 3": [0, 2],
    'n = 2 AND k::BIGINT > 0': [1, 3],
    'n = 9': [],
    'k::BIGINT > 0 AND n = 2': undefined,
    'n = 2 OR n < x': undefined,
  }
  const index = new PredicateIndex(Object.keys(conditions).map(profileOf))
  const rows = [{ n: 1, x: 1, k: 'a' }, { n: 2, x: 2, k: 'b' }, { n: 3, x: 3, k: 'c' }, { n: null }]
  const found = index.candidates(frameOf(SCHEMA, rows).batch)
  const rowsFor = (place: number) => (index.unindexed.includes(place) ? undefined : [...(found.get(place) ?? [])])
  expect(range(8).map(rowsFor)).toEqual(Object.values(conditions))
})
