// Each reading straight from bytes, beside a plain one by way of strings.
import { expect, onTestFinished, test, vi } from 'vitest'
import { textOf } from '../../src/connectors/decoding.ts'
import { type Format, startsAnywhere } from '../../src/connectors/formats/format.ts'
import { formatNamed } from '../../src/connectors/formats/index.ts'
import { usualValueEnd } from '../../src/connectors/formats/json-skipper.ts'
import { Stencil } from '../../src/connectors/formats/json-stencil.ts'
import { eachLine, NO_ROW, UNFINISHED } from '../../src/connectors/formats/lines.ts'
import { RecordReader } from '../../src/connectors/record-reader.ts'
import { Cursor } from '../../src/connectors/scanning/cursor.ts'
import { decimalOf, integerOf } from '../../src/connectors/scanning/digits.ts'
import { digitsEnd, nextInLine, plainTextEnd, wordEnd } from '../../src/connectors/scanning/search.ts'
import { codeOf } from '../../src/connectors/scanning/texts.ts'
import { TimeScanner } from '../../src/connectors/scanning/times.ts'
import type { Frame } from '../../src/data/frame.ts'
import { TimeZone } from '../../src/data/time-zone.ts'
import { Intake } from '../../src/ingest/index.ts'
import { isJson, putRecord } from '../../src/ingest/records.ts'
import { Rejection } from '../../src/ingest/reports.ts'
import { Kind, Slot } from '../../src/ingest/slot.ts'
import { timeOfText } from '../../src/ingest/times.ts'
import { dice, reportsOf, rowsOf, T0, typesOf } from '../ingest/support.ts'

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 4) }, (_, seed) => 1 + 7919 * seed)
const LINES = 600
const LINES_PER_FRAME = 50

type Dice = ReturnType<typeof dice>

// Text here has a character for each byte, so that it can hold what is not UTF-8.
const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1')
const utf8 = (text: string): string => Buffer.from(text).toString('latin1')
const LETTERS = [...'abcxyz/-.09 ', ...['é', '😀', '\u00a0', '\u2028', '\ufffd'].map(utf8), '\xe9', '\x80', '\xf0\x9f']
const NUMBERS = '0 7 -7 10 0.5 -12.50 1.234 999999999999999 0.30000000000000004 1e3 1E-400 1e999'.split(' ')

const pick = <T>(below: Dice, list: readonly T[]): T => list[below(list.length)]
const run = (below: Dice, most: number, list: readonly string[]): string =>
  Array.from({ length: below(most + 1) }, () => pick(below, list)).join('')
const digits = (below: Dice, most: number): string => `${1 + below(9)}${run(below, most - 1, [...'0123456789'])}`

/** Now and then puts in, takes out or replaces a byte. */
function worn(below: Dice, text: string, splinters: readonly string[]): string {
  if (below(4) > 0) return text
  const at = below(text.length + 1)
  return text.slice(0, at) + run(below, 1, splinters) + text.slice(at + below(2))
}

function someDate(below: Dice): Date {
  return new Date(T0 - (below(3) > 0 ? below(120_000) : below(50_000) * 86_400_000 + below(86_400_000)))
}

function isoTime(below: Dice): string {
  if (below(8) === 0) return `${someDate(below).getTime()}${run(below, 7, [...'099'])}`
  const fraction = pick(below, ['', `.${digits(below, 3)}`, `.0${digits(below, 11)}`])
  const zone = pick(below, ['Z', 'Z', '', '+02:00', '-09:30', '+0100', ' UTC'])
  const seconds = someDate(below).toISOString().slice(0, 19)
  return worn(below, seconds.replace('T', pick(below, ['T', 'T', ' '])) + fraction + zone, [...'0123469:-.Z t'])
}

function logTime(below: Dice): string {
  const [, day, month, year, clock] = someDate(below).toUTCString().split(' ')
  return worn(below, `${day}/${month}/${year}:${clock} ${pick(below, ['+0000', '-0730'])}`, [...'0123469:/+ a]'])
}

interface Reading {
  readonly format: Format
  readonly lines: readonly string[]
  readonly below: Dice
  readonly columns?: readonly string[]
}

/** Frames end after the same lines whatever the chunks, since a parser learns from each what it may convert. */
function outcomeOf({ format, lines, below, columns }: Reading): object {
  const intake = new Intake({ peer: 'here', latenessMs: Infinity, now: () => 20 * T0 })
  const reader = new RecordReader(intake.draft, { label: 'input', format })
  const complaints: string[] = []
  intake.draft.reports.witness = (kind, describe) => complaints.push(`${kind} ${describe().split(':')[0]}`)
  const frames: Frame[] = []
  for (let first = 0; first < lines.length; first += LINES_PER_FRAME) {
    const bytes = bytesOf(lines.slice(first, first + LINES_PER_FRAME).join(''))
    for (let [start, end] = [0, 0]; start < bytes.length; start = end) {
      end = first === 0 ? bytes.length : start + 1 + below(300)
      reader.push(bytes.subarray(start, end))
      reader.fill()
    }
    frames.push(intake.seal())
    if (columns !== undefined) intake.narrow(new Set(columns))
  }
  const rows = rowsOf(frames)
  expect(rows.length).toBeGreaterThan(LINES / 3)
  return { rows, types: typesOf(frames), complaints, reports: reportsOf(frames).length }
}

test.each(SEEDS)('searches by the word stop where a loop over bytes would, seed %i', seed => {
  const below = dice(seed)
  const edges = [0, 9, 10, 11, 0x1f, 0x20, 0x21, 0x22, 0x23, 0x2c, 0x2f, 0x3a, 0x5c, 0x7f, 0x80, 0x8a, 0xa2, 0xb5, 0xff]
  const bytes = Buffer.from(Array.from({ length: 2000 }, () => (below(3) ? 0x30 + below(10) : pick(below, edges))))
  const { view } = new Cursor(bytes)
  const starts = [...bytes.keys()]
  const ends = (isEnd: (byte: number) => boolean): number[] =>
    starts.map(at => {
      while (at < bytes.length && !isEnd(bytes[at])) at++
      return at
    })
  expect(starts.map(at => plainTextEnd(view, at))).toEqual(ends(byte => byte < 0x20 || byte === 0x22 || byte === 0x5c))
  expect(starts.map(at => wordEnd(view, at))).toEqual(ends(byte => byte <= 0x20 || byte >= 0x80))
  expect(starts.map(at => nextInLine(view, at, 0x2c))).toEqual(ends(byte => byte === 0x2c || byte === 0x0a))
  expect(starts.map(at => digitsEnd(view, at))).toEqual(ends(byte => byte < 0x30 || byte > 0x39))
})

test.each(SEEDS)('digits have the value that Number gives them, seed %i', seed => {
  const below = dice(seed)
  for (let round = 0; round < 500; round++) {
    const whole = digits(below, 14)
    const text = `${whole}.${[...digits(below, 15 - whole.length)].reverse().join('')}`
    const { view } = new Cursor(bytesOf(text))
    expect(integerOf(view, 0, whole.length)).toBe(Number(whole))
    expect(decimalOf(view, 0, whole.length, text.length)).toBe(Number(text))
  }
})

test.each(SEEDS)('a time is read from bytes as it is from text, or not at all, seed %i', seed => {
  const below = dice(seed)
  const zone = seed % 2 ? undefined : new TimeZone('Europe/Paris')
  const scanner = new TimeScanner(zone)
  const texts = Array.from({ length: 1500 }, (_, n) =>
    n % 2 ? isoTime(below) : logTime(below).padEnd(26).slice(0, 26),
  )
  const read = [...texts, '2026-02-30T00:00:00Z', '29/Feb/2025:00:00:00 +0000', '2026-01-01T24:00:01Z'].flatMap(
    text => {
      const { view } = new Cursor(bytesOf(text))
      const times = [scanner.time(view, 0, text.length), text.length === 26 ? scanner.logTime(view, 0) : Number.NaN]
      return times.filter(time => !Number.isNaN(time)).map(time => ({ text, time }))
    },
  )
  expect(read.length).toBeGreaterThan(texts.length / 2)
  expect(read).toEqual(read.map(({ text }) => ({ text, time: timeOfText(text, undefined, zone) })))
})

test('codes stand for their texts in every slot and frame, however often the table fills', () => {
  const below = dice(1)
  const slots = [new Slot('a', 1), new Slot('b', 1)]
  const cursor = new Cursor()
  const wrong: string[] = []
  for (let n = 0; n < 60_000; n++) {
    const slot = pick(below, slots)
    const text = below(4) ? `${n}${'x'.repeat(below(100) ? 0 : below(1100))}` : run(below, 2, [...LETTERS, '\0'])
    cursor.at = cursor.bytes.length
    cursor.append(bytesOf(text))
    const code = codeOf(slot, cursor, 0, text.length)
    if (slot.texts[code] !== textOf(cursor.bytes)) wrong.push(text)
    if (below(500) === 0) slot.clear()
  }
  expect(wrong).toEqual([])
})

test.each(SEEDS)('a value is passed over only if JSON.parse would take it, seed %i', seed => {
  const below = dice(seed)
  const list = (item: () => string): string => Array.from({ length: below(4) }, item).join(pick(below, [',', ', ']))
  const value = (depth: number): string => {
    if (depth > 0 && below(2)) return `[${list(() => value(depth - 1))}]`
    if (depth > 0 && below(2)) return `{${list(() => `"k":${pick(below, ['', ' '])}${value(depth - 1)}`)}}`
    return pick(below, ['null', 'true', 'false', '0', '-10', '0.50', '1e3', '""', '"a]"'])
  }
  const splinters = [...'"\\,:[]{}0.-e \t']
  const texts = Array.from({ length: 2000 }, () => worn(below, worn(below, `[${value(2)}]`, splinters), splinters))
  const passed = texts.filter(text => usualValueEnd(new Cursor(bytesOf(text)).view, 0, 3) === text.length)
  expect(passed.length).toBeGreaterThan(texts.length / 3)
  expect(passed.filter(text => !isJson(text))).toEqual([])
  expect(usualValueEnd(new Cursor(bytesOf('[[[[]]]]')).view, 0, 3)).toBeLessThan(0)
})

const byJsonParse: Format = {
  ...formatNamed('jsonl'),
  ...startsAnywhere(draft =>
    eachLine(draft, {
      parse({ bytes, at }) {
        const end = bytes.indexOf('\n', at)
        const line = textOf(bytes, at, end)
        if (!isJson(line)) throw new Rejection('invalid')
        putRecord(draft, JSON.parse(line))
        return end
      },
    }),
  ),
}

test.each(SEEDS)('JSON Lines are read as JSON.parse reads them, seed %i', seed => {
  const below = dice(seed)
  const space = (): string => (below(20) ? '' : pick(below, [' ', '\t', '  ']))
  const text = (): string => `"${run(below, 12, below(4) ? LETTERS : [...LETTERS, '\\"', '\\\\', '\\u00e9', '\\n'])}"`
  const line = (n: number): string => {
    const members = [
      [
        'ts',
        seed % 2
          ? `"${isoTime(below)}"`
          : pick(below, [T0 + n, T0 + n, T0 / 1000, 20260101120000, `${T0 + n}999`, `${T0 + n}999000`]),
      ],
      ['a_rather_long_name', text()],
      [pick(below, ['a_rather_same_name', utf8('clé'), 'cl\\u00e9']), text()],
      ['n', n === 0 ? '0.5' : pick(below, [...NUMBERS, digits(below, 30), `-${digits(below, 9)}.${digits(below, 9)}`])],
      ['list', pick(below, ['[]', '[true, "a b"]', '[{"k":[null]}]'])],
      ['o', `{"s":${space()}${text()},"b":${pick(below, ['true', 'null'])}}`],
    ]
    if (below(10) === 0) members.push(...members.splice(below(6), 1).slice(below(2)))
    const object = `{${members.map(([key, value]) => `${space()}"${key}"${space()}:${space()}${value}`).join()}}`
    return `${n === 0 ? object : worn(below, object, [...'"\\,:{} \t\x01'])}${pick(below, ['\n', '\n', '\r\n'])}`
  }
  const lines = Array.from({ length: LINES }, (_, n) => line(n))
  for (const columns of [undefined, ['n', 'o.s']]) {
    const reading = { lines, below, columns }
    expect(outcomeOf({ ...reading, format: formatNamed('jsonl') })).toEqual(
      outcomeOf({ ...reading, format: byJsonParse }),
    )
  }
})

test.each(SEEDS)('lines that are much alike are read as JSON.parse reads them, seed %i', seed => {
  const below = dice(seed)
  const [space, ending] = [pick(below, ['', ' ']), pick(below, ['\n', '\r\n'])]
  const strays = ['null', 'true', '-1.5', '1e-77', '01', '1.', '"a\\"b"', '"7"', '[1, 2]', '{"x":1}', '{}', ' 7', '']
  const line = (n: number): string => {
    const mostly = (usual: unknown): unknown => (n < LINES / 4 || below(25) ? usual : pick(below, strays))
    const members = [
      `"ts":${seed % 2 ? `"${isoTime(below)}"` : T0 + n}`,
      `"'\`\${n}*/":${space}${mostly(`"t${run(below, 9, LETTERS)}"`)}`,
      `"o":{"n":${mostly(`${digits(below, 12)}${pick(below, ['.5', `.${digits(below, 9)}`])}`)},"b":${mostly(false)}}`,
      `"${n < LINES / 2 ? 'early' : 'late'}":${mostly(below(100))}`,
    ]
    const object = `{${members.join(`,${space}`)}}`
    return (n < LINES / 4 || below(3) ? object : worn(below, object, [...'"\\,:{} \t\x01'])) + ending
  }
  const lines = Array.from({ length: 2 * LINES }, (_, n) => line(n))
  const match = vi.spyOn(Stencil.prototype, 'match')
  onTestFinished(() => match.mockRestore())
  for (const columns of [undefined, ['o.n']]) {
    const reading = { lines, below, columns }
    expect(outcomeOf({ ...reading, format: formatNamed('jsonl') })).toEqual(
      outcomeOf({ ...reading, format: byJsonParse }),
    )
  }
  expect(match.mock.results.reduce((sum, { value }) => sum + value, 0)).toBeGreaterThan(LINES / 2)
})

test.each(SEEDS)('the cells of a table are read as their texts would be, seed %i', seed => {
  const below = dice(seed)
  const separator = pick(below, [...',;\t|'])
  const header = ['ts', 'text', 'count', 'size', 'mixed']
  const number = (): string => pick(below, [...NUMBERS, '-0', '-0.0', '007', '00.5', '5.', '-', '', digits(below, 22)])
  const table = Array.from({ length: LINES }, (_, n) => [
    n < 5 ? '2026-01-01T00:00:00Z' : isoTime(below),
    `t${run(below, 9, below(4) ? LETTERS : [...LETTERS, '"', '\n', separator])}t`,
    n < LINES / 2 ? `${pick(below, ['', '-'])}${digits(below, 17)}` : number(),
    n < LINES_PER_FRAME ? `${below(99)}.5` : number(),
    n < LINES_PER_FRAME || below(2) ? 'word' : number(),
  ])
  const padding = (): string => (below(10) ? '' : '  ')
  const written = (cell: string): string =>
    padding() + (/["\n,;\t|]/.test(cell) || below(8) === 0 ? `"${cell.replaceAll('"', '""')}"` : cell) + padding()
  const lines = [header, ...table].map(cells => `${cells.map(written).join(separator)}${pick(below, ['\n', '\r\n'])}`)

  // It is told each row's cells, and takes from the input only where the row ends.
  const byText: Format = {
    ...formatNamed('csv'),
    ...startsAnywhere(draft => {
      let next = 0
      return eachLine(draft, {
        spansLines: true,
        parse({ bytes, at }) {
          if (at + lines[next].length > bytes.length) return UNFINISHED
          if (next++ === 0) return NO_ROW
          table[next - 2].forEach((cell, index) => {
            const slot = draft.slot(draft.root, header[index])
            const text = textOf(bytesOf(cell)).trim()
            if (text === '') slot.put(draft.length, Kind.NULL, 0)
            else slot.putText(draft.length, Kind.UNTYPED, text)
          })
          return at + lines[next - 1].length - 1
        },
      })
    }),
  }
  for (const columns of [undefined, ['size']]) {
    const reading = { lines, below, columns }
    expect(outcomeOf({ ...reading, format: formatNamed('csv') })).toEqual(outcomeOf({ ...reading, format: byText }))
  }
})

test.each(SEEDS)('the usual lines of an access log are read as the unusual ones are, seed %i', seed => {
  const below = dice(seed)
  const rarely = (usual: string, others: readonly string[]): string => (below(8) ? usual : pick(below, others))
  const text = (): string => rarely(run(below, 9, LETTERS), ['-', 'a\\"b', '\\x22', '\x1b[0m'])
  const line = (): string => {
    const client = rarely(`10.0.0.${below(9)}`, ['-', '::1', 'a.org:80', 'a.org:80 ::1', utf8('é\u00a0')])
    const user = rarely('-', ['jo', 'jo doe', 'j[o', 'u'.repeat(257)])
    const request = rarely(`GET /${text()} HTTP/1.1`, [
      '-',
      '',
      'GET /',
      'GET  HTTP/1.1',
      'M-SEARCH * HTTP/2',
      'A - HTTP/1.0',
    ])
    const response = `${rarely('200', ['-', '007', '20'])} ${rarely(digits(below, 6), ['-', '00', digits(below, 22)])}`
    const headers = rarely(` "${text()}" "${text()}"`, ['', '', ' ', ' "r"', ' "r" "cut', ' "-" "a" 0.5'])
    const whole = `${client} - ${user} [${logTime(below)}] "${request}" ${response}${headers}`
    return `${worn(below, whole, [...'"\\[] -\t\r1A', '\xe9'])}${pick(below, ['\n', '\n', '\r\n'])}`
  }
  const lines = Array.from({ length: LINES }, line)
  for (const columns of [undefined, ['path', 'bytes'], ['agent']]) {
    const reading = { format: formatNamed('access-log'), below, columns }
    // A space in front changes nothing, except that the line is no longer usual.
    expect(outcomeOf({ ...reading, lines })).toEqual(outcomeOf({ ...reading, lines: lines.map(line => ` ${line}`) }))
  }
})
