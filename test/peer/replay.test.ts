import { expect, test } from 'vitest'
import { EPOCH, range, TestOverlay } from '../support/overlays.ts'
import { applied } from '../support/revisions.ts'

const at = (seconds: number, v = 1, _op?: string) => ({ ts: EPOCH + 1000 * seconds, v, _op })
const SPAN = { from: new Date(EPOCH), until: new Date(EPOCH + 30_000) }

/** Each list is stored as one batch, and the source stays open. */
async function history(...batches: object[][]) {
  const overlay = await TestOverlay.of(['a', 'b'])
  await overlay.pass(200_000)
  const source = await overlay.source('a', 's', batches[0], { idle: '1h' })
  for (const rows of batches.slice(1)) await overlay.finish(source.write(rows))
  return overlay
}

test('empty windows end at --until, however far the last batch goes', async () => {
  const overlay = await history([0, 1, ...range(60, 25)].map(seconds => at(seconds)))
  const sql = "SELECT count(*) AS n FROM TUMBLE(s, '10s') GROUP BY window_start FILL"
  const counts = [{ n: 2 }, { n: 0 }, { n: 5 }]
  expect(await overlay.answer('b', sql, SPAN)).toEqual(counts)
  expect(applied(await overlay.answer('b', `${sql} EMIT REVISIONS`, SPAN))).toEqual(counts)
})

test('a replay with revisions takes the corrections that were stored after its end, within its horizon', async () => {
  const overlay = await history([at(1), at(12)], [at(40)], [at(2, 10), at(12, 1, 'retract')], [at(150)], [at(3, 100)])
  const sql = "SELECT sum(v) AS v FROM TUMBLE(s, '10s') GROUP BY window_start EMIT REVISIONS"
  expect(applied(await overlay.answer('b', sql, SPAN))).toEqual([{ v: 111 }])
  expect(applied(await overlay.answer('b', `${sql} WITHIN INTERVAL '1m'`, SPAN))).toEqual([{ v: 11 }])
  const none = applied(await overlay.answer('b', 'SELECT v FROM s WHERE v < 0 EMIT REVISIONS', SPAN))
  expect(none).toEqual([])
})
