import { describe, expect, test } from 'vitest'
import { SqlOracle } from '../../sim/check/sql-oracle.ts'
import { type Delivered, faultCount, judge } from '../../sim/check/verdict.ts'
import { feeds, fleet } from '../../sim/index.ts'
import { EPOCH } from '../../sim/machine.ts'
import { seededRandom } from '../../sim/random.ts'
import type { Schema } from '../../src/data/schema.ts'

const delivered = (given: Partial<Delivered>): Delivered => ({
  exact: [],
  marked: [],
  markedSpans: [],
  cutShort: false,
  ...given,
})
const [A, B, C] = [
  ['a', 1],
  ['b', 2],
  ['c', 3],
]

describe('the verdict', () => {
  const results = [A, B, B, C]

  test('accepts the right results in any order', () => {
    expect(faultCount(judge(delivered({ exact: [B, C, A, B] }), { results }))).toBe(0)
  })

  test.each([
    ['a changed value', [A, B, B, ['c', 4]], { unexpected: [['c', 4]], lost: [C] }],
    ['a number turned into text', [A, B, B, ['c', '3']], { unexpected: [['c', '3']], lost: [C] }],
    ['a repeat', [A, A, B, B, C], { repeated: [A] }],
    ['the loss of one of two equals', [A, B, C], { lost: [B] }],
  ])('notices %s', (_, exact, faults) => {
    expect(judge(delivered({ exact }), { results })).toEqual({ unexpected: [], repeated: [], lost: [], ...faults })
  })

  test('lets a marked result stand for one that is lost, and for only one', () => {
    const told = { marked: [['c', 1]], markedSpans: [[10, 20]] }
    expect(faultCount(judge(delivered({ ...told, exact: [A, B, B] }), { results }))).toBe(0)
    expect(faultCount(judge(delivered({ ...told, exact: [B, B] }), { results }))).toBe(1)
  })

  test('excuses only what a killed peer had a part in, and only if the client was told', () => {
    const expected = { results, ofSurvivors: [A, B] }
    expect(judge(delivered({ exact: [B], markedSpans: [[10, 20]] }), expected).lost).toEqual([A])
    expect(judge(delivered({ exact: [A, B] }), expected).lost).toEqual([B, C])
  })

  test('owes a cancelled query nothing more, but checks what it got', () => {
    expect(judge(delivered({ exact: [A, ['z', 0]], cutShort: true }), { results })).toEqual({
      unexpected: [['z', 0]],
      repeated: [],
      lost: [],
    })
  })
})

describe('the naive evaluator', () => {
  const schema: Schema = [
    { name: 'time', type: 'TIMESTAMP', timeOffsetMs: 0 },
    { name: 'key', type: 'VARCHAR' },
    { name: 'n', type: 'BIGINT' },
  ]
  const rows = [
    { time: 1000, key: 'a', n: 1 },
    { time: 1999, key: 'a', n: 3 },
    { time: 2000, key: 'b', n: null },
    { time: 4500, key: 'a', n: 8 },
  ]

  test.each([
    [
      'SELECT key, n * 2 FROM s WHERE n > 1',
      [
        ['a', 6],
        ['a', 16],
      ],
    ],
    [
      'SELECT key, count(*), count(n), sum(n), avg(n), var_samp(n) FROM s GROUP BY key',
      [
        ['a', 3, 3, 12, 4, 13],
        ['b', 1, 0, null, null, null],
      ],
    ],
    ['SELECT count(*), max(n) FROM s WHERE n > 100', [[0, null]]],
    [
      "SELECT window_end, count(*) FROM TUMBLE(s, INTERVAL '2 seconds') GROUP BY ALL",
      [
        [2000, 2],
        [4000, 1],
        [6000, 1],
      ],
    ],
    [
      "SELECT window_start, max(key) FROM HOP(s, INTERVAL '2 seconds', INTERVAL '4 seconds') GROUP BY ALL",
      [
        [-2000, 'a'],
        [0, 'b'],
        [2000, 'b'],
        [4000, 'a'],
      ],
    ],
    ["SELECT sum(n) FROM s EMIT EVERY INTERVAL '2 seconds'", [[4], [4], [12]]],
  ])('answers %s', (sql, results) => {
    const origin = { stream: 's', peer: 'p' }
    const oracle = new SqlOracle(sql, [{ ...origin, schema }])
    oracle.see(rows, origin)
    expect(judge(delivered({ exact: oracle.answer() }), { results })).toEqual({
      unexpected: [],
      repeated: [],
      lost: [],
    })
  })

  test.each([fleet({ seed: 1, peers: 3 }), feeds({ seed: 1, queries: 20 })])(
    'agrees with the JavaScript answers of $name',
    ({ sources, queries }) => {
      const random = seededRandom(1)
      const batches = sources.map(source =>
        Array.from({ length: 1000 }, (_, i) => source.row(random, EPOCH + 40 * i, i)),
      )
      let resultCount = 0
      for (const { sql, oracle } of queries) {
        const both = [oracle(), new SqlOracle(sql, sources)]
        for (const each of both) for (const [i, source] of sources.entries()) each.see(batches[i], source)
        const [exact, results] = both.map(each => each.answer())
        expect(faultCount(judge(delivered({ exact }), { results })), sql).toBe(0)
        resultCount += results.length
      }
      expect(resultCount).toBeGreaterThan(30)
    },
  )
})
