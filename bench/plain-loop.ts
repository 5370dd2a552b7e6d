// The yardstick for local queries: totals per minute and host, as one would write them by hand with JSON.parse.
import { createReadStream } from 'node:fs'

interface Totals {
  n: number
  total: number
}

const minutes = new Map<number, Map<string, Totals>>()

function count({ ts, host, bytes }: { ts: number; host: string; bytes: number }): void {
  const minute = Math.floor(ts / 60_000)
  let hosts = minutes.get(minute)
  if (hosts === undefined) {
    hosts = new Map()
    minutes.set(minute, hosts)
  }
  const totals = hosts.get(host)
  if (totals === undefined) {
    hosts.set(host, { n: 1, total: bytes })
  } else {
    totals.n++
    totals.total += bytes
  }
}

let unfinished = ''
for await (const text of createReadStream(process.argv[2], { encoding: 'utf8', highWaterMark: 1 << 20 })) {
  const lines = `${unfinished}${text}`.split('\n')
  unfinished = lines.pop() ?? ''
  for (const line of lines) count(JSON.parse(line))
}
for (const [minute, hosts] of minutes) {
  const start = new Date(minute * 60_000)
  process.stdout.write(
    [...hosts].map(([host, totals]) => `${JSON.stringify({ window_start: start, host, ...totals })}\n`).join(''),
  )
}
