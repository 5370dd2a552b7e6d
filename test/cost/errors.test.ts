import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { below, pick, seededRandom } from '../../sim/random.ts'
import { parseObjective } from '../../src/cost/index.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { randomObjective } from './naive.ts'
import { randomScene, worldOf } from './scenes.ts'

/** Any other kind of error fails the test. */
function refusalOf(text: string): string | undefined {
  try {
    parseObjective(text)
    return undefined
  } catch (error) {
    if (error instanceof XFlowError && error.code === 'usage') return error.message
    throw error
  }
}

const lines = (count: number, line: (i: number) => string): string =>
  Array.from({ length: count }, (_, i) => line(i)).join('\n')

test('an error shows its line and column, with a caret and the nearest name', () => {
  expect(refusalOf('\ufeff# load\r\nx =\tsum(lod, OPERATORS)\r\nminimize max(x, BROKERS)')?.split('\n')).toEqual([
    'Unknown statistic "lod". Did you mean "load"?',
    '  line 2, column 9:',
    '  x = sum(lod, OPERATORS)',
    '          ^',
  ])
})

test('an error carries no control characters to the terminal', () => {
  expect(refusalOf('minimize lod # \x1b[2J')).not.toContain('\x1b')
})

test.each([
  ['', 'does not say what to minimize', 1],
  ['minimize 1 +', 'found the end of the line', 13],
  ['minimize (1', 'Expected ")"', 12],
  ['minimize 5 ms', 'Expected the end of the line', 12],
  ['minimize 1 $', 'Unexpected character "$"', 12],
  ['maximize cpu', 'Expected "="', 13],
  ['minimize summ(1, BROKERS)', 'Did you mean "sum"?', 10],
  ['minimize sum(1, BORKERS)', 'Did you mean "brokers"?', 17],
  ['minimize max(node lod, BROKERS)', 'Did you mean "node load"?', 14],
  ['minimize sum(1)', 'Write sum(value, SCOPE)', 10],
  ['minimize max(1, 2)', 'use least or greatest', 10],
  ['minimize pow(1)', 'pow takes two values', 10],
  ['minimize sum(label(a, 1, 2), BROKERS)', 'Write label(name)', 14],
  ['minimize constructor', 'Unknown statistic', 10],
  ['minimize 1; minimize 2', '"system cost" is defined twice', 13],
  ['minimize 1; unused = lod', 'Did you mean "load"?', 22],
  ['minimize x; x = y; y = x + 1', 'by way of itself', 24],
  ['minimize 1; x = x', 'by way of itself', 17],
  ['minimize 1; require cpu = 1', 'one of < <= > >= !=', 25],
  ['minimize 1; require cpu < 1 for each qeury', 'Expected one of: broker, query', 38],
  ['minimize 1; require cpu < 1 for each query', 'here the subject is the query', 21],
  ['minimize 1; require sum(1, OPERATORS) < 3', 'add "for each broker" or "for each query"', 21],
  ['minimize 1; require load < delay', '"delay" is a statistic of each virtual node or link', 28],
  ['minimize 2 * load', 'Aggregate over BROKERS or QUERIES first', 14],
  ['minimize sum(load, OPERATORS)', '"operators" is a scope of each broker or query', 20],
  ['minimize max(sum(node load, OPERATORS), QUERIES)', '"node load" is a statistic of each broker', 18],
  ['minimize label(price)', 'A label belongs to a broker', 10],
])('refuses: %s', (text, message, column) => {
  expect(refusalOf(text)).toContain(message)
  expect(refusalOf(text)).toContain(`line 1, column ${column}:`)
})

test.each([
  ['length', `minimize 1 #${'x'.repeat(16_384)}`, '16384 characters'],
  ['brackets', `minimize ${'('.repeat(16_000)}`, '64 levels'],
  ['signs', `minimize ${'-'.repeat(16_000)}1`, '64 levels'],
  ['sums', `minimize 1${'+1'.repeat(8000)}`, '256 levels'],
  ['definitions', lines(1000, i => `x${i} = x${i + 1}`), '128 definitions'],
  ['doubling', `minimize x60\nx0 = 1\n${lines(60, i => `x${i + 1} = x${i} + x${i}`)}`, '4096 terms'],
  ['constraints', `minimize 1\nx = 1${'+1'.repeat(99)}\n${lines(99, () => 'require x < 1')}`, '4096 terms'],
])('limits %s', (_, text, message) => {
  expect(refusalOf(text)).toContain(message)
})

test("the manual's examples are valid", () => {
  const examples = [...readFileSync('docs/objectives.md', 'utf8').matchAll(/```cost\n(.*?)```/gs)]
  expect(examples.length).toBeGreaterThan(2)
  for (const [, text] of examples) expect(refusalOf(text)).toBeUndefined()
})

test('damaged text is either refused with a place, or evaluates to numbers', () => {
  const random = seededRandom(1)
  const world = worldOf(randomScene(random))
  const debris = [...'(),=<-/%#;\n\0😀', '', '1e999', '0', 'load', 'BROKERS', 'require ', ' for each ', '__proto__']
  let accepted = 0
  for (let round = 0; round < 2000; round++) {
    const pieces = randomObjective(random).text.split(/\b/)
    for (let i = below(random, 3); i >= 0; i--) {
      pieces[below(random, pieces.length)] = pick(random, random() < 0.5 ? debris : pieces)
    }
    const text = pieces.join('')
    const refusal = refusalOf(text)
    if (refusal === undefined) {
      expect(Object.values(parseObjective(text).evaluate(world)).every(Number.isFinite), text).toBe(true)
      accepted++
    } else expect(refusal, text).toMatch(/line \d+, column \d+:\n.*\n +\^$/)
  }
  expect(accepted).toBeGreaterThan(25)
})
