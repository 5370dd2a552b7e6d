// Files of web requests, 2 ms apart, from 200 hosts.
import { appendFileSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { EPOCH } from '../sim/machine.ts'
import { below, seededRandom } from '../sim/random.ts'

const ROWS_PER_WRITE = 10_000

interface Event {
  readonly ts: number
  readonly host: string
  readonly path: string
  readonly status: number
  readonly bytes: number
  readonly ms: number
}

const LINES = {
  /** About 90 bytes a row. */
  jsonl: ({ ts, host, path, status, bytes, ms }: Event) =>
    `{"ts":${ts},"host":"${host}","path":"${path}","status":${status},"bytes":${bytes},"ms":${ms}}`,
  /** About 55 bytes a row, with times in ISO 8601. */
  csv: ({ ts, host, path, status, bytes, ms }: Event) =>
    `${new Date(ts).toISOString()},${host},${path},${status},${bytes},${ms}`,
  /** About 210 bytes a row, in the combined format. */
  'access-log': ({ ts, host, path, status, bytes, ms }: Event) => {
    const [, day, month, year, clock] = new Date(ts).toUTCString().split(' ')
    const referrer = `https://www.example.org/articles/${Math.floor(ms)}`
    const agent = `Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${80 + (bytes % 50)}.0 Safari/537.36`
    return `${host} - - [${day}/${month}/${year}:${clock} +0000] "GET ${path} HTTP/1.1" ${status} ${bytes} "${referrer}" "${agent}"`
  },
}

export type EventFormat = keyof typeof LINES

/** It is written once for each size and format. */
export function eventsFile(folder: string, rows: number, format: EventFormat = 'jsonl'): string {
  const path = join(folder, `events-${rows}.${format}`)
  if (existsSync(path)) return path
  const random = seededRandom(1)
  const line = (n: number): string =>
    LINES[format]({
      ts: EPOCH + 2 * n,
      host: `web-${below(random, 200)}`,
      path: `/p/${below(random, 1000)}`,
      status: below(random, 20) === 0 ? 500 : 200,
      bytes: below(random, 50_000),
      ms: below(random, 9999) / 10,
    })
  writeFileSync(path, format === 'csv' ? 'ts,host,path,status,bytes,ms\n' : '')
  for (let first = 0; first < rows; first += ROWS_PER_WRITE) {
    appendFileSync(path, `${Array.from({ length: ROWS_PER_WRITE }, (_, i) => line(first + i)).join('\n')}\n`)
  }
  return path
}
