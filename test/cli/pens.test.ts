import { expect, test } from 'vitest'
import { below, pick, seededRandom } from '../../sim/random.ts'
import { columnOf } from '../../src/data/column.ts'
import { Page } from '../../src/printing/page.ts'
import { penOf } from '../../src/printing/pens.ts'
import { type Style, spellerOf } from '../../src/printing/values.ts'

const STYLE: Style = { null: 'null', text: text => `'${text}'`, json: text => text, word: text => `"${text}"` }
const random = seededRandom(1)
const signed = (limit: number) => (random() < 0.3 ? -1 : 1) * below(random, limit)
const EDGES = [
  0,
  -0,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 31 - 0.001,
  0.001,
  0.0005,
  0.1 + 0.2,
  1e21,
  1e-7,
  Number.NaN,
  -Infinity,
]

const CELLS = {
  BOOLEAN: () => below(random, 2),
  BIGINT: () => (random() < 0.1 ? 2n ** 62n + BigInt(below(random, 99)) : signed(10 ** below(random, 16))),
  DOUBLE: () => (random() < 0.1 ? pick(random, EDGES) : signed(10 ** below(random, 15)) / 10 ** below(random, 6)),
  TIMESTAMP: () => pick(random, [0, 1_767_225_600_000, 253_402_300_800_000, 8.64e15]) + signed(2500),
  VARCHAR: () => pick(random, ['', 'a', 'Zürich', '😀', '\0\n']).repeat(below(random, 12)),
}

test.each(Object.entries(CELLS))('a pen writes what the speller spells, for %s', (type, cell) => {
  const cells = Array.from({ length: 20_000 }, () => (random() < 0.05 ? null : cell()))
  const column = columnOf(type, cells)
  const page = new Page(1)
  const [pen, spell] = [penOf(column, STYLE, page), spellerOf(column, STYLE)]
  for (const row of cells.keys()) {
    pen(row)
    page.text('|')
  }
  expect(String(page).split('|', cells.length)).toEqual(cells.map((_, row) => spell(row)))
})
