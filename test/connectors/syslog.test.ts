import { expect, test } from 'vitest'
import { Framing } from '../../src/connectors/syslog/framing.ts'
import { parseMessage } from '../../src/connectors/syslog/message.ts'
import { TimeZone } from '../../src/data/time-zone.ts'
import { dice, messagesOf, rowsOf, T0 } from '../ingest/support.ts'
import { mutated } from '../sources/support.ts'
import { parse, readInput, scratchFile } from './support.ts'

const PARIS = new TimeZone('Europe/Paris')
const MODERN = String.raw`<165>1 2026-01-01T01:00:00.003+01:00 web1 shop 12 ID4 [a@1 k="x\"\]\\\n" k=""][__proto__]`
const CLASSIC = '<34>Jan  1 00:00:00 web1 postfix/smtpd[7]: lost: connection'

function partsOf(text: string): object {
  return Object.fromEntries(Object.entries(parseMessage(text, T0)).filter(([, value]) => value !== null))
}

test('RFC 5424, with structured data', () => {
  expect(partsOf(`${MODERN} \ufeffpaid [twice]`)).toEqual({
    time: new Date(T0 + 3),
    host: 'web1',
    app: 'shop',
    pid: '12',
    facility: 'local4',
    severity: 'notice',
    level: 5,
    msgid: 'ID4',
    data: JSON.parse(String.raw`{"a@1": {"k": ["x\"]\\\\n", ""]}, "__proto__": {}}`),
    message: 'paid [twice]',
  })
  expect(partsOf('<0>1 - - - - - -')).toEqual({ facility: 'kern', severity: 'emerg', level: 0, message: '' })
  expect(partsOf('<0>1 - - - - - [a k="open')).toMatchObject({ message: '[a k="open' })
})

test('RFC 3164, with whatever parts it has', () => {
  const [time, priority] = [new Date(T0), { facility: 'auth', severity: 'crit', level: 2 }]
  expect(partsOf(CLASSIC)).toEqual({
    ...priority,
    time,
    host: 'web1',
    app: 'postfix/smtpd',
    pid: '7',
    message: 'lost: connection',
  })
  expect(partsOf('<34>Jan 01 00:00:00 su: no host')).toEqual({ ...priority, time, app: 'su', message: 'no host' })
  expect(partsOf('Jan  1 00:00:00 ::1 no tag')).toEqual({ time, host: '::1', message: 'no tag' })
  expect(partsOf('<34>just words')).toEqual({ ...priority, message: 'just words' })
  expect(partsOf('<192>Feb 30 00:00:00 a b: c')).toEqual({ message: '<192>Feb 30 00:00:00 a b: c' })
})

test.each([
  ['Dec 31 23:59:59', '2026-01-01T00:00:01Z', undefined, '2025-12-31T23:59:59Z'],
  ['Jan  1 00:00:01', '2025-12-31T23:59:59Z', undefined, '2026-01-01T00:00:01Z'],
  ['Mar  1 12:00:00', '2026-01-01T00:00:00Z', undefined, '2025-03-01T12:00:00Z'],
  ['Feb 29 12:00:00', '2026-06-01T00:00:00Z', undefined, '2024-02-29T12:00:00Z'],
  ['Mar  1 2019 12:00:00', '2026-01-01T00:00:00Z', undefined, '2019-03-01T12:00:00Z'],
  ['Jan  1 00:30:00', '2025-12-31T23:30:00Z', PARIS, '2025-12-31T23:30:00Z'],
  ['Oct 25 02:30:00', '2026-10-25T00:30:01Z', PARIS, '2026-10-25T00:30:00Z'],
  ['Oct 25 02:30:00', '2026-10-25T01:30:01Z', PARIS, '2026-10-25T01:30:00Z'],
])('%s, received at %s', (stamp, now, zone, time) => {
  expect(parseMessage(`<13>${stamp} a b: c`, Date.parse(now), zone).time).toEqual(new Date(time))
})

test("a syslog file is told from its content, and a program's own log is not taken for one", () => {
  const frames = parse(`2026-01-01T01:00:00.000001+01:00 web1 kernel: up, 1\n  stray\n${MODERN}\r\n`)
  expect(rowsOf(frames)).toMatchObject([
    { time: T0, host: 'web1', app: 'kernel', message: 'up, 1' },
    { pid: '12', level: 5, data: expect.stringContaining('"a@1"') },
  ])
  expect(messagesOf(frames)).toEqual([expect.stringMatching(/^rejected line 2: it does not start with the time/)])
  expect(() => parse('2026-01-01T00:00:00Z INFO main: started\n')).toThrow(/no known format/)
})

test('--zone is for times that name none, in any format', async () => {
  const times = async (text: string) =>
    rowsOf(await readInput({ path: scratchFile(text), zone: PARIS })).map(({ time }) => time)
  expect(await times('Jan  1 2026 01:00:00 a b: c\n2026-01-01T01:00:00 a b: c\n')).toEqual([T0, T0])
  const same = ['2026-01-01 01:00', '2026-01-01 00:00 UTC', '2026-01-01 02:00+02', '2026-01-01 01:00 CET', T0]
  const csv = ['time,n', ...[...same, '2026-03-29 02:30', '2026-07-01 02:00'].map(time => `${time},1`)].join('\n')
  expect(await times(csv)).toEqual([...same.map(() => T0), Date.parse('2026-03-29T01:30Z'), Date.parse('2026-07-01')])
})

function framed(bytes: Buffer, size: () => number): string[] {
  const found: string[] = []
  const framing = new Framing({ take: message => found.push(`${message}`), reject: why => found.push(`! ${why}`) })
  for (let [at, end] = [0, 0]; at < bytes.length; at = end) {
    end = at + size()
    framing.push(bytes.subarray(at, end))
  }
  framing.end()
  return found
}

test('both framings may share a connection, and a message that is too long costs no other', () => {
  const long = `<1>${'x'.repeat(70_000)}`
  const bytes = Buffer.from(`<1>a\n7 <1>é\nb<1>c\0${long}\n12 monkeys\n${long.length} ${long}<1>d\n9 <1>`)
  const tooLong = '! a message is larger than 64 KiB'
  const expected = [
    '<1>a',
    '<1>é\nb',
    '<1>c',
    tooLong,
    '12 monkeys',
    tooLong,
    '<1>d',
    expect.stringMatching(/^! .* middle/),
  ]
  for (const size of [999, Infinity]) expect(framed(bytes, () => size)).toEqual(expected)
})

test('damaged messages are framed alike wherever chunks are cut, and keep their text', () => {
  const roll = dice(2)
  for (let round = 0; round < 2000; round++) {
    const bytes = mutated(`${MODERN} a\n${CLASSIC.length} ${CLASSIC}${CLASSIC}\n`, roll)
    const messages = framed(bytes, () => 1 + roll(30))
    expect(messages).toEqual(framed(bytes, () => Infinity))
    for (const text of messages) {
      const { message, time } = parseMessage(text, T0, PARIS)
      expect(text.endsWith(message) && !Number.isNaN(Number(time)), text).toBe(true)
    }
  }
})
