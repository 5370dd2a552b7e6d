import { expect, onTestFinished, test } from 'vitest'
import { until } from '../support/bindings.ts'
import { range } from '../support/overlays.ts'
import { jsonl, machine } from '../support/processes.ts'
import { slowLinkTo } from '../support/proxy.ts'

async function publishing({ xflow }, { via, streams }) {
  const publisher = xflow('publish', 's', '--lateness', '0s', ...via)
  const feed = { sent: 0, end() {} }
  const timer = setInterval(() => {
    publisher.child.stdin.write(jsonl(range(5, feed.sent).map(n => ({ ts: Date.now(), n }))))
    feed.sent += 5
  }, 100)
  feed.end = () => {
    clearInterval(timer)
    publisher.child.stdin.end()
  }
  onTestFinished(() => clearInterval(timer))
  await until(async () => (await streams())[0]?.sources[0].rows > 0)
  return feed
}

const HISTORY = ['--from', 'start', '--until', 'end']

test('operators leave a link that has become slow: by a stored plan, and by the objective', async () => {
  const here = machine()
  const { xflow, peer } = here
  const site = await peer('site')
  const link = await slowLinkTo(site.invite)
  const home = await peer('home', ...link.via)
  const detour = await peer('detour', ...site.via)
  const feed = await publishing(here, site)
  const queries = [
    xflow('query', 'SELECT n FROM s', '--max-latency', '150ms', '--strategy', 'client', ...HISTORY, ...home.via),
    xflow('query', 'SELECT n, ts FROM s', '--strategy', 'client', ...HISTORY, ...home.via),
  ]
  await until(() => queries.every(({ rows, child }) => rows.length > 200 || child.exitCode !== null))
  for (const { child, stderr } of queries) expect(child.exitCode, stderr).toBeNull()
  link.delayMs = 250
  const hosts = async () => (await detour.queries()).map(({ operators }) => operators[0].peer)
  await until(async () => (await hosts()).join() === 'detour,detour')
  feed.end()
  for (const query of queries) expect((await query.succeeded()).rows.map(({ n }) => n)).toEqual(range(feed.sent))
})

test('two clients share an operator on a labelled peer, and one outlives the other', async () => {
  const here = machine()
  const { xflow, peer } = here
  const site = await peer('site')
  const [paris, home] = await Promise.all([
    peer('paris', '--label', 'region=eu', ...site.via),
    peer('home', ...site.via),
  ])
  const feed = await publishing(here, site)
  const count = (alias, where, ...options) =>
    xflow(
      'query',
      `SELECT count(*) AS ${alias} FROM TUMBLE(s, INTERVAL '1 second') WHERE ${where} GROUP BY window_start`,
      ...HISTORY,
      ...options,
    )
  await Promise.all([
    count('n', 'true', '--only-on', 'region=us', ...home.via).failed(2, /no peer .* region=us/),
    count('n', 'true', '--max-latency', '0ms', ...home.via).failed(2, /cannot be met.* takes \d+ ms/),
  ])

  const first = count('one', 'n >= 0 AND n < 1e9', '--only-on', 'region=eu', ...home.via)
  await until(() => first.rows.length > 0)
  const second = count('two', '1e9 > n AND n >= 0', '--only-on', 'region=eu', ...site.via)
  const listed = async () =>
    (await paris.queries()).flatMap(({ operators }) => operators.map(({ id, peer }) => `${id} ${peer}`))
  const [operator] = await listed()
  expect(operator).toMatch(/ paris$/)
  await until(async () => (await listed()).join() === `${operator},${operator}`)
  first.child.kill('SIGINT')
  await until(async () => (await listed()).join() === operator)
  feed.end()
  expect((await second.succeeded()).rows.reduce((sum, { two }) => sum + two, 0)).toBe(feed.sent)
})
