import { appendFileSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { EPOCH } from '../sim/machine.ts'
import { below, seededRandom } from '../sim/random.ts'

const ROWS_PER_WRITE = 10_000

/** A file of JSON Lines, about 90 bytes a row, 2 ms apart, from 200 hosts. It is written once for each size. */
export function eventsFile(folder: string, rows: number): string {
  const path = join(folder, `events-${rows}.jsonl`)
  if (existsSync(path)) return path
  const random = seededRandom(1)
  const line = (n: number): string =>
    JSON.stringify({
      ts: EPOCH + 2 * n,
      host: `web-${below(random, 200)}`,
      path: `/p/${below(random, 1000)}`,
      status: below(random, 20) === 0 ? 500 : 200,
      bytes: below(random, 50_000),
      ms: below(random, 9999) / 10,
    })
  for (let first = 0; first < rows; first += ROWS_PER_WRITE) {
    appendFileSync(path, `${Array.from({ length: ROWS_PER_WRITE }, (_, i) => line(first + i)).join('\n')}\n`)
  }
  return path
}
