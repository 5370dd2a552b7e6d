// plain-loop FORMAT FILE. A yardstick for local queries: totals per minute and host, as one would write them by hand.
import { createReadStream } from 'node:fs'
import type { EventFormat } from './events.ts'

interface Totals {
  n: number
  total: number
}

const minutes = new Map<number, Map<string, Totals>>()

function count(ts: number, host: string, bytes: number): void {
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

const LOG_LINE = /^(\S+) \S+ \S+ \[([^\]]+)\] "[^"]*" \d+ (\d+)/
/** Neighbouring lines of a log share their second. */
const lastTime = { text: '', ts: 0 }

const READERS: Record<EventFormat, (line: string) => void> = {
  jsonl(line) {
    const { ts, host, bytes } = JSON.parse(line)
    count(ts, host, bytes)
  },
  csv(line) {
    const cells = line.split(',')
    if (cells[0] !== 'ts') count(Date.parse(cells[0]), cells[1], Number(cells[4]))
  },
  'access-log'(line) {
    const match = LOG_LINE.exec(line)
    if (match === null) return
    if (match[2] !== lastTime.text) {
      lastTime.text = match[2]
      lastTime.ts = Date.parse(match[2].replace(':', ' '))
    }
    count(lastTime.ts, match[1], Number(match[3]))
  },
}

const [format, path] = process.argv.slice(2)
const read = READERS[format as EventFormat]
let unfinished = ''
for await (const text of createReadStream(path, { encoding: 'utf8', highWaterMark: 1 << 20 })) {
  const lines = `${unfinished}${text}`.split('\n')
  unfinished = lines.pop() ?? ''
  for (const line of lines) read(line)
}
for (const [minute, hosts] of minutes) {
  const start = new Date(minute * 60_000)
  process.stdout.write(
    [...hosts].map(([host, totals]) => `${JSON.stringify({ window_start: start, host, ...totals })}\n`).join(''),
  )
}
