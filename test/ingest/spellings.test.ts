import { expect, test } from 'vitest'
import { type DecimalMark, plainNumber } from '../../src/ingest/numbers.ts'
import { isAmbiguousDate, timeOfNumber, timeOfText } from '../../src/ingest/times.ts'

const INSTANT = Date.parse('2026-03-14T15:09:26Z')

test.each([
  '2026-03-14 15:09:26',
  '2026-03-14T17:09:26+02:00',
  '2026-03-14 10:09:26.0009 -0500',
  '2026-03-14 15:09:26 +0000 UTC',
  '2026/3/14 3:09:26 PM',
  '14/Mar/2026:16:09:26 +0100',
  'Sat, 14 Mar 2026 15:09:26 GMT',
  'Sat Mar 14 2026 16:09:26 GMT+0100 (Central European Standard Time)',
  'Sat Mar 14 08:09:26 PDT 2026',
  'March 14th, 2026 at 3:09:26 p.m.',
  '14.03.2026 15:09:26',
  '14/03/2026 15:09:26',
  '3/14/2026 15:09:26',
  '20260314T150926Z',
  ' 1773500966 ',
  '1773500966000999',
  '1773500966000999999',
])('%s is read', text => {
  expect(timeOfText(text)).toBe(INSTANT)
})

test.each(['soon', '', '2026-02-30', '2026-02-30T00:00:00Z', '2026-03-14 25:00', '2026-03-14 15:09 IST', '15:09:26'])(
  '"%s" is refused',
  text => {
    expect(timeOfText(text)).toBeNaN()
  },
)

test('an ambiguous date needs an order', () => {
  expect(isAmbiguousDate('03/04/2026')).toBe(true)
  expect(timeOfText('03/04/2026', 'dmy')).toBe(Date.parse('2026-04-03'))
  expect(timeOfText('03/04/2026', 'mdy')).toBe(Date.parse('2026-03-04'))
})

test('epoch seconds keep every millisecond', () => {
  for (let ms = 0; ms < 1000; ms++) expect(timeOfNumber((INSTANT + ms) / 1000)).toBe(INSTANT + ms)
})

test.each<[string, DecimalMark | undefined, string | undefined]>([
  ['1,5', undefined, '1.5'],
  ['1.234,5', undefined, '1234.5'],
  ['1,234.5', undefined, '1234.5'],
  ['1,234', undefined, undefined],
  ['1,234', '.', '1234'],
  ['1,234', ',', '1.234'],
  ['1.234', ',', '1234'],
  [' \u22121 234 ', undefined, '-1234'],
  ['10.1.2.3', ',', undefined],
  ['0x10', undefined, undefined],
])('the number %s with mark %s is %s', (text, mark, expected) => {
  expect(plainNumber(text, mark)).toBe(expected)
})
