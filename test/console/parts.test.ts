import { expect, test } from 'vitest'
import { examplesFor } from '../../console/examples.ts'
import { cardsOf, layOut, overlaps } from '../../console/layout.ts'
import { Results } from '../../console/results.ts'
import { planQuery } from '../../src/sql/index.ts'

test('a sampled row is partial and counts as shed, and _op means nothing without revisions', () => {
  const results = new Results()
  results.take([
    { started: { id: 'q', columns: [{ name: '_op', type: 'VARCHAR' }], revises: false } },
    { row: { _op: 'retract' } },
    { row: { _op: 'retract', _sampled: 0.5, _missing: ['lima'] } },
  ])
  expect(results.kept.map(({ lack }) => lack)).toEqual([undefined, 'without lima, from 50% of the rows'])
  expect([results.partial, results.shed]).toEqual([1, 0.25])
})

test('any number of peers fits the map, and cards stay apart', () => {
  for (const width of [320, 730]) {
    for (const count of [1, 2, 3, 4, 5, 6, 7, 8, 9, 20, 100]) {
      const scene = layOut(
        Array.from({ length: count }, (_, i) => `p${i}`),
        width,
      )
      const cards = cardsOf(scene)
      expect(new Set(scene.places.map(({ x, y }) => `${x} ${y}`)).size).toBe(count)
      expect(scene.places.filter(({ x, y }) => !(2 * Math.abs(x) < width && 2 * Math.abs(y) < scene.height))).toEqual(
        [],
      )
      expect(cards.filter(card => cards.some(other => other !== card && overlaps(card, other)))).toEqual([])
      if (width === 730) expect(scene.hasCards, `${count}`).toBe(count <= 8)
    }
  }
})

test('examples are valid queries, whatever a stream and its columns are called', () => {
  const names = [
    'total',
    'average',
    'order',
    'current_date',
    'window_start',
    'Größe',
    'a b',
    'a.b',
    '"a.b"',
    "it's",
    '2x',
  ]
  for (const [i, stream] of ['hits', 'sys.peers', 'web-1', 'left', '1st', ...names.slice(0, 6)].entries()) {
    for (const [ended, type] of [true, false].flatMap(ended => ['DOUBLE', 'VARCHAR'].map(type => [ended, type]))) {
      const columns = [{ name: names[i], type }]
      const examples = examplesFor({ name: stream, columns, sources: [{ peer: 'a', rows: 1, ended }] })
      expect(examples.length).toBeGreaterThanOrEqual(2)
      for (const { sql } of examples)
        expect(() => planQuery(sql, [{ name: stream, schema: columns }], { bounded: ended }), sql).not.toThrow()
    }
  }
})
