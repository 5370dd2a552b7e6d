import { expect, test } from 'vitest'
import { until } from '../support/bindings.ts'
import { range } from '../support/overlays.ts'
import { jsonl, machine } from '../support/processes.ts'

const TOTALS = "SELECT count(*) AS n FROM s EMIT EVERY INTERVAL '1 second'"

/** Publishes one row for each second of event time. */
function ticking({ xflow }, via: string[]) {
  const publisher = xflow('publish', 's', '--idle', '1h', '--lateness', '0s', ...via)
  const feed = {
    sent: 0,
    publisher,
    send(count = 5) {
      publisher.child.stdin.write(jsonl(range(count, feed.sent).map(n => ({ ts: 1_767_225_600_000 + 1000 * n }))))
      feed.sent += count
    },
  }
  feed.send()
  return feed
}

test('a query outlives its host and then its own peer, from a checkpoint in another zone', async () => {
  const here = machine()
  const { xflow, peer } = here
  const a = await peer('a', '--label', 'zone=north')
  const [b, c] = await Promise.all(['b', 'c'].map(name => peer(name, '--label', 'zone=south', ...a.via)))
  const feed = ticking(here, a.via)
  await until(async () => (await b.streams())[0]?.sources[0].rows > 0)
  await xflow('query', TOTALS, '--recovery', 'luck', ...b.via).failed(2, /checkpoint, upstream, standby, none/)
  const query = xflow('query', TOTALS, '--from', 'start', '--until', 'end', ...b.via)
  await until(() => query.rows.length > 0)
  const [{ id }] = await a.queries()
  const final = async () => (await a.explain(id)).at(-1)
  await xflow('move', `${id}.1`, 'c', ...a.via).succeeded()
  await until(async () => (await final()).backup === 'a')

  for (const { daemon } of [c, b]) {
    daemon.child.kill('SIGKILL')
    feed.send()
    await until(() => query.rows.length === feed.sent - 1)
    expect((await final()).decisions.map(({ reason }) => reason).join()).toMatch(/recovered from a checkpoint/)
  }
  feed.publisher.child.stdin.end()
  expect((await query.succeeded()).rows).toEqual(range(feed.sent, 1).map(n => ({ n })))
})

test('a detached query goes on after its peer is killed, and past a site that is forgotten', async () => {
  const here = machine()
  const { xflow, rows, peer } = here
  const a = await peer('a')
  const b = await peer('b', ...a.via)
  const [feed, other] = [ticking(here, a.via), ticking(here, b.via)]
  await until(async () => (await a.streams())[0]?.sources.filter(({ rows }) => rows > 0).length === 2)
  await rows('query', TOTALS, '--from', 'start', '--wait', 'forever', '--name', 'totals', '--detach', ...a.via)
  const reader = xflow('query', 'SELECT n FROM totals', '--from', 'start', '--wait', 'forever', ...a.via)
  await until(() => reader.rows.length === 4)

  a.daemon.child.kill('SIGKILL')
  await a.daemon.exited
  await peer('a')
  await xflow('forget', 'b', ...a.via).failed(2, /b is running/)
  feed.send(2)
  other.send(1)
  await until(() => reader.rows.length === 5)
  b.daemon.child.kill('SIGKILL')
  await xflow('forget', 'b', ...a.via).succeeded()
  await until(() => reader.rows.length === 6)
  expect(reader.rows).toEqual([2, 4, 6, 8, 10, 12].map(n => ({ n })))
  expect(reader.stderr).toMatch(/b has been forgotten/)
  expect(await xflow('peers', ...a.via).succeeded()).toMatchObject({ stderr: '', rows: [{ name: 'a' }] })
})
