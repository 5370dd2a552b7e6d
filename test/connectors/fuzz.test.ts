import { expect, test } from 'vitest'
import type { Format } from '../../src/connectors/formats/format.ts'
import { jsonRecords } from '../../src/connectors/formats/json.ts'
import { patternFormat } from '../../src/connectors/formats/pattern.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { dice, reportsOf, rowsOf } from '../ingest/support.ts'
import { parse } from './support.ts'

const ROUNDS = Number(process.env.SEEDS ?? 30)
const SPLINTERS = [...'"\\{}[],;:= \t\n\n\r\0-.e9é😀\ufeff', '\r\n', '""', '\\u', '\x1b[', 'null', '1e999', '__proto__']

type Dice = ReturnType<typeof dice>
const record = (n: number): string => `{"n":${n},"o":{"s":"é\\"😀","a":[1,{"b":null}]}}`
const many = (line: (n: number) => string, glue = '\n'): string =>
  Array.from({ length: 8 }, (_, n) => line(n)).join(glue)

const SAMPLES: [name: string, format: string | Format, text: string][] = [
  ['CSV', 'csv', `n;s;x\n${many(n => `${n};"é""\n😀";${n},5`)}`],
  ['JSON Lines', 'jsonl', many(record)],
  ['JSON', 'json', `[\n ${many(record, ',\n ')}\n]`],
  ['GeoJSON', 'json', `{"type":"FeatureCollection","features":[${many(record, ',')}],"bbox":[1]}`],
  ['wrapped JSON', jsonRecords('a.b'), many(n => `{"x":[{}],"a":{"b":[${record(n)}]}}`)],
  [
    'an access log',
    'access-log',
    many(n => `::1 - é [01/Jan/2026:00:00:0${n} +0000] "GET /\\" HTTP/1.1" 200 ${n} "-" "😀"`),
  ],
  ['logfmt', 'logfmt', many(n => `n=${n} s="é \\"😀\\u0041" on x=`)],
  ['a pattern', patternFormat(String.raw`(?<n>\d+) \[(?<s>.*?)\](?: (?<x>.+))?`), many(n => `${n} [é😀] ${n}.5`)],
]

const ENCODINGS: ((text: string) => Buffer)[] = [
  text => Buffer.from(text),
  text => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  text => Buffer.from(`\ufeff${text}`, 'utf16le'),
  text => Buffer.from(text, 'utf16le').swap16(),
]

/** `from` spares a start, where line endings and a table's layout are told from however much has arrived. */
function damaged(text: string, below: Dice, from = 0): string {
  for (let blows = 1 + below(4); blows > 0; blows--) {
    const at = from + below(text.length - from)
    const insert = below(5) === 0 ? text.slice(below(text.length)).slice(0, 30) : SPLINTERS[below(SPLINTERS.length)]
    text = text.slice(0, at) + insert + text.slice(at + below(below(8) === 0 ? 60 : 2))
  }
  return text
}

function outcomeOf(...reading: Parameters<typeof parse>): { rows: object[]; reports: number } | { error: string } {
  try {
    const frames = parse(...reading)
    return { rows: rowsOf(frames), reports: reportsOf(frames).reduce((sum, { count }) => sum + count, 0) }
  } catch (error) {
    if (error instanceof XFlowError) return { error: error.message }
    throw error
  }
}

test.each(SAMPLES)('%s gives the same rows in any encoding and any chunks', (_, format, text) => {
  const below = dice(1)
  const expected = outcomeOf(text, format)
  expect(expected).toMatchObject({ rows: { length: 8 }, reports: 0 })
  for (const encode of ENCODINGS) {
    for (const most of [2, 90]) {
      const told = typeof format === 'string' && most > 2 ? undefined : format
      expect(outcomeOf(encode(text), told, () => 1 + below(most))).toEqual(expected)
    }
  }
})

test.each(SAMPLES)('%s that is damaged gives the same rows and reports in any chunks', (_, format, text) => {
  for (let seed = 0; seed < ROUNDS; seed++) {
    const below = dice(seed * 7919)
    const bytes = ENCODINGS[below(ENCODINGS.length)](damaged(`\n${text}`, below, format === 'csv' ? 100 : 4))
    const inChunks = outcomeOf(bytes, format, () => 1 + below(40))
    expect(inChunks, `seed ${seed}`).toEqual(outcomeOf(bytes, format))
  }
})

test.each(SAMPLES)('%s with any bytes changed gives rows, reports or a clear error', (_, format, text) => {
  let rows = 0
  for (let seed = 0; seed < ROUNDS; seed++) {
    const below = dice(seed * 7919)
    const bytes = ENCODINGS[below(ENCODINGS.length)](damaged(text, below))
    for (let blows = below(below(4) === 0 ? 200 : 3); blows > 0; blows--) bytes[below(bytes.length)] = below(256)
    const outcome = outcomeOf(
      bytes.subarray(0, bytes.length - below(2)),
      below(2) ? format : undefined,
      () => 1 + below(200),
    )
    if ('rows' in outcome) rows += outcome.rows.length
    else expect(outcome.error, `seed ${seed}`).toMatch(/^input .*; /s)
  }
  // Damage costs the rows that it touches, and seldom all.
  expect(rows).toBeGreaterThan(ROUNDS)
})
