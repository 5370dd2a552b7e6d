import { expect, test } from 'vitest'
import { until } from '../support/bindings.ts'
import { range } from '../support/overlays.ts'
import { jsonl, machine } from '../support/processes.ts'
import { applied } from '../support/revisions.ts'

const START = 1_767_225_600_000
const REVISED =
  "SELECT epoch(window_start) % 100 AS t, sum(v) AS v FROM TUMBLE(s, '10s') GROUP BY window_start EMIT REVISIONS"
const PAIRS = "SELECT a.v, b.v AS next FROM s a JOIN s b ON b.ts = a.ts + INTERVAL '1 second' WHERE a.v >= $least"

test('a parameter is set, results are revised and a budget is kept, while their host is killed', async () => {
  const { xflow, rows, peer } = machine()
  const a = await peer('a')
  const b = await peer('b', ...a.via)
  const publisher = xflow('publish', 's', '--idle', '1h', '--lateness', '0s', ...a.via)
  const send = (seconds: number[], more = {}) =>
    publisher.child.stdin.write(jsonl(seconds.map(v => ({ ts: START + 1000 * v, v, ...more }))))
  send(range(15))
  await until(async () => (await a.streams())[0]?.sources[0].rows === 15)
  const query = (...words: string[]) => xflow('query', ...words, '--from', 'start', '--until', 'end', ...a.via)
  const [revised, pairs] = [query(REVISED), query(PAIRS, '--param', 'least=10')]
  const greedy = query("SELECT max(repeat('x', 9000) || v) FROM s GROUP BY v", '--memory', '64KiB')
  await greedy.failed(1, /operator q\w+\.1 .* raise --memory/)
  await until(() => revised.rows.length === 1 && pairs.rows.length === 3)
  const queries = await rows('queries', ...a.via)
  await Promise.all(queries.map(({ id }) => xflow('move', `${id}.1`, 'b', ...a.via).succeeded()))

  const { id } = queries.find(({ sql }) => sql === PAIRS)
  expect(await rows('set', id, 'least=18', ...a.via)).toEqual([{ query: id, from: '2026-01-01T00:00:14.001Z' }])
  send([3], { _op: 'retract' })
  send(range(5, 15))
  await until(() => revised.rows.length === 3)
  b.daemon.child.kill('SIGKILL')
  send([4, 20])
  publisher.child.stdin.end()
  await Promise.all([revised.succeeded(), pairs.succeeded()])
  expect(applied(revised.rows)).toEqual([
    { t: 0, v: 46 },
    { t: 10, v: 145 },
    { t: 20, v: 20 },
  ])
  expect(pairs.rows.map(({ v }) => v)).toEqual([10, 11, 12, 13, 14, 18, 19])
})
