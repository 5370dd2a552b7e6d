// A file to totals per minute and host, as whole processes on one thread each.
import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { amount } from '../cli/quantities.ts'
import { type EventFormat, eventsFile } from './events.ts'
import { median, type Outcome, Run, xflow } from './processes.ts'

const REPEATS = 3
const SCALED_ROWS = [1_000_000, 10_000_000]
const CONTESTS: readonly { format: EventFormat; rows: number; title: string; loop: string }[] = [
  { format: 'jsonl', rows: 3_000_000, title: 'JSON Lines', loop: 'JSON.parse' },
  { format: 'csv', rows: 2_000_000, title: 'CSV', loop: 'split' },
  { format: 'access-log', rows: 2_000_000, title: 'Access log', loop: 'regular expression' },
]

function totals(format: EventFormat, path: string, window: string, read?: (text: string) => void): Promise<Outcome> {
  const host = format === 'access-log' ? 'client' : 'host'
  const sql = `SELECT window_start, ${host} AS host, count(*) AS n, sum(bytes) AS total
               FROM TUMBLE(s, INTERVAL '${window}') GROUP BY window_start, ${host}`
  return xflow(['query', sql, '--input', `s=${path}`, '--threads', '1'], read).outcome
}

function yardstick(script: string, format: EventFormat, path: string): Promise<Outcome> {
  return new Run([fileURLToPath(new URL(`./${script}.js`, import.meta.url)), format, path]).outcome
}

function assertSame(ours: Outcome, theirs: Outcome): void {
  assert.deepEqual(ours.stdout.split('\n').sort(), theirs.stdout.split('\n').sort())
}

async function* contests(folder: string): AsyncIterable<string> {
  for (const { format, rows, title, loop } of CONTESTS) {
    const path = eventsFile(folder, rows, format)
    const rounds: Record<'ours' | 'plain' | 'duckdb', number>[] = []
    for (let round = 0; round < REPEATS; round++) {
      const plain = await yardstick('plain-loop', format, path)
      const ours = await totals(format, path, '1 minute')
      const duckdb = await yardstick('duckdb-totals', format, path)
      assertSame(ours, plain)
      assertSame(ours, duckdb)
      rounds.push({ ours: ours.ms, plain: plain.ms, duckdb: duckdb.ms })
    }
    rmSync(path)
    type Side = keyof (typeof rounds)[number]
    const rate = (side: Side): string => `${amount((1000 * rows) / median(rounds.map(ms => ms[side])))} rows/s`
    const times = (side: Side): string => `${median(rounds.map(ms => ms[side] / ms.ours)).toFixed(2)} times`
    yield `${title} to windowed totals: ${rate('ours')}, ${times('plain')} a ${loop} loop (${rate('plain')}), ${times('duckdb')} DuckDB (${rate('duckdb')})`
  }
}

async function* scaling(folder: string): AsyncIterable<string> {
  for (const window of ['1 minute', '1 second']) {
    const costs: string[] = []
    for (const rows of SCALED_ROWS) {
      const { ms, peakMb } = await totals('jsonl', eventsFile(folder, rows), window, () => {})
      costs.push(`${(ms / 1000).toFixed(2)} s and ${amount(peakMb)} MB for ${amount(rows)} rows`)
    }
    yield `JSON Lines in windows of ${window}: ${costs.join(', ')}`
  }
}

export async function* local(folder: string): AsyncIterable<string> {
  yield* contests(folder)
  yield* scaling(folder)
}
