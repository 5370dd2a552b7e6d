// What worker threads gain on costly queries, and what they cost a cheap one: on a file, and in a daemon.
import { closeSync, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { seededRandom } from '../sim/random.ts'
import { connect } from '../src/index.ts'
import { median, startPeer, xflow } from './processes.ts'

const ROWS = 240_000
const CHEAP_ROUNDS = 3
const COUNTS = ['1', '2']
const WORDS = ['timeout', 'refused', 'retrying', 'upstream', 'cache', 'miss', 'session', 'expired', 'login', 'failed']

const COSTLY = `
  SELECT window_start, regexp_extract(message, '(\\w+)@(\\w+)\\.(com|org|net)', 2) AS domain, count(*) AS n,
    sum(length(regexp_replace(regexp_replace(message, '\\w+@\\w+\\.\\w+', 'MAIL', 'g'), '(\\d+\\.){3}\\d+', 'IP', 'g'))) AS kept,
    sum(CAST(json_extract_string(detail, '$.timing.db') AS BIGINT)) AS db_ms
  FROM TUMBLE(logs, INTERVAL '1 minute')
  WHERE NOT regexp_matches(message, '(\\w+ ){4}failed login')
  GROUP BY ALL`
const CHEAP = `
  SELECT window_start, status, count(*) AS n, avg(ms) AS ms FROM TUMBLE(logs, INTERVAL '1 minute') GROUP BY ALL`

/** Runs a query to its end, and gives its results as text. */
type Runner = (sql: string) => Promise<string>

export async function* threads(folder: string): AsyncIterable<string> {
  const path = join(folder, 'logs.jsonl')
  writeLogs(path)
  yield `${ROWS} rows, with --threads 1 and 2 in turn; the costly query once, and the cheap one's median of ${CHEAP_ROUNDS}`

  const commands = COUNTS.map(
    (count): Runner =>
      async sql =>
        (await xflow(['query', sql, '--input', `logs=${path}`, '--threads', count]).outcome).stdout,
  )
  yield `a file, whole process, costly query: ${await compare(COSTLY, commands)}`
  yield `a file, whole process, cheap query: ${await compare(CHEAP, commands, CHEAP_ROUNDS)}`

  const daemons = await Promise.all(COUNTS.map(count => startPeer(folder, `threads-${count}`, ['--threads', count])))
  await Promise.all(daemons.map(({ via }) => xflow(['publish', 'logs', path, ...via]).outcome))
  const clients = await Promise.all(daemons.map(({ via: [, invite] }) => connect(invite)))
  const subscriptions = clients.map(
    (client): Runner =>
      async sql => {
        let text = ''
        for await (const row of client.query(sql, { from: 'start', until: 'end', onReport: () => {} }))
          text += JSON.stringify(row)
        return text
      },
  )
  yield `a daemon's history, cheap query: ${await compare(CHEAP, subscriptions, CHEAP_ROUNDS)}`
  yield `a daemon's history, costly query: ${await compare(COSTLY, subscriptions)}`
  await Promise.all([...clients.map(client => client.close()), ...daemons.map(({ run }) => run.stop())])
}

async function compare(sql: string, runners: readonly Runner[], rounds = 1): Promise<string> {
  const times = runners.map((): number[] => [])
  const answers = new Set<string>()
  for (let round = 0; round < rounds; round++) {
    for (const [i, run] of runners.entries()) {
      const startMs = performance.now()
      answers.add(await run(sql))
      times[i].push(performance.now() - startMs)
    }
  }
  if (answers.size > 1 || answers.has('')) throw new Error('one thread and two gave different results')
  const [oneMs, twoMs] = times.map(median)
  return `${oneMs.toFixed(0)} ms and ${twoMs.toFixed(0)} ms, so ${(oneMs / twoMs).toFixed(2)} times as fast`
}

function writeLogs(path: string): void {
  const random = seededRandom(1)
  const below = (limit: number): number => Math.floor(random() * limit)
  const words = (count: number): string => Array.from({ length: count }, () => WORDS[below(WORDS.length)]).join(' ')
  const line = (row: number): string =>
    JSON.stringify({
      ts: Date.UTC(2026, 0, 1) + 5 * row,
      status: [200, 200, 404, 500][below(4)],
      ms: below(900),
      message: `${words(6)} for user${below(1e6)}@site${below(20)}.org from 10.${below(256)}.${below(256)}.7 ${words(6)}`,
      detail: JSON.stringify({
        id: below(1e9),
        tags: [words(1), words(1)],
        timing: { app: below(500), db: below(500) },
      }),
    })
  const file = openSync(path, 'w')
  for (let from = 0; from < ROWS; from += 1000)
    writeSync(file, `${Array.from({ length: 1000 }, (_, i) => line(from + i)).join('\n')}\n`)
  closeSync(file)
}
