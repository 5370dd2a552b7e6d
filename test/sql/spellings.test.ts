import { expect, test } from 'vitest'
import { runRows } from '../engine/harness.ts'
import { Dice, ROW_SCHEMA, randomRows } from '../support/random-queries.ts'

const ROWS = randomRows(new Dice(1), 40)

test.each([
  ['FROM s', 'SELECT * FROM s'],
  ['FROM s SELECT k, n, WHERE ok', 'SELECT k, n FROM s WHERE ok'],
  ['SELECT k, count(*), FROM s GROUP BY k,', 'SELECT k, count(*) FROM s GROUP BY k'],
  ['SELECT n ISNULL, n + 1 NOTNULL FROM s', 'SELECT n IS NULL, n + 1 IS NOT NULL FROM s'],
  ['SELECT date(ts) FROM s', 'SELECT ts::DATE FROM s'],
  [
    "SELECT window_end, count(*) FROM TABLE(HOP(TABLE s, DESCRIPTOR(ts), INTERVAL '1' SECOND, INTERVAL '2' SECOND)) GROUP BY 1",
    "SELECT window_end, count(*) FROM HOP(s, ts, INTERVAL '1 second', INTERVAL '2 seconds') GROUP BY 1",
  ],
])('%s is another way to write its query', (spelling, plain) => {
  const expected = runRows(plain, ROW_SCHEMA, ROWS)
  expect(expected).not.toEqual([])
  expect(runRows(spelling, ROW_SCHEMA, ROWS)).toEqual(expected)
})
