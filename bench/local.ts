import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { amount } from '../cli/quantities.ts'
import { eventsFile } from './events.ts'
import { median, type Outcome, Run, xflow } from './processes.ts'

const ROWS = 3_000_000
const REPEATS = 3
const PLAIN_LOOP = fileURLToPath(new URL('./plain-loop.js', import.meta.url))

function totals(path: string, window: string, read?: (text: string) => void): Promise<Outcome> {
  const sql = `SELECT window_start, host, count(*) AS n, sum(bytes) AS total
               FROM TUMBLE(s, INTERVAL '${window}') GROUP BY window_start, host`
  return xflow(['query', sql, '--input', `s=${path}`], read).outcome
}

export async function* local(folder: string): AsyncIterable<string> {
  const path = eventsFile(folder, ROWS)
  const pairs: { plain: number; ours: number }[] = []
  for (let i = 0; i < REPEATS; i++) {
    const [plain, ours] = [await new Run([PLAIN_LOOP, path]).outcome, await totals(path, '1 minute')]
    assert.deepEqual(ours.stdout.split('\n').sort(), plain.stdout.split('\n').sort())
    pairs.push({ plain: plain.ms, ours: ours.ms })
  }
  const rate = (side: 'plain' | 'ours'): string => amount((1000 * ROWS) / median(pairs.map(pair => pair[side])))
  const ratio = median(pairs.map(({ plain, ours }) => plain / ours)).toFixed(2)
  yield `JSON Lines to windowed totals: ${rate('ours')} rows/s, ${ratio} times a JSON.parse loop (${rate('plain')} rows/s)`

  for (const window of ['1 minute', '1 second']) {
    const peaks: string[] = []
    for (const rows of [ROWS / 3, (10 * ROWS) / 3]) {
      peaks.push(
        `${amount((await totals(eventsFile(folder, rows), window, () => {})).peakMb)} MB for ${amount(rows)} rows`,
      )
    }
    yield `Peak memory with windows of ${window}: ${peaks.join(', ')}`
  }
}
