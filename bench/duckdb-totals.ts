// duckdb-totals FORMAT FILE. A yardstick for local queries: totals per minute and host, by DuckDB on one thread.
import { DuckDBInstance } from '@duckdb/node-api'
import type { EventFormat } from './events.ts'

const ROWS: Record<EventFormat, string> = {
  jsonl: 'SELECT epoch_ms(ts) AS ts, host, bytes FROM read_ndjson($path)',
  csv: `SELECT ts, host, bytes FROM read_csv($path, types = {ts: 'TIMESTAMP'})`,
  // Split at spaces, the time is two cells. Its zone is left out, which spares DuckDB its calendar library.
  'access-log': `SELECT ts, host, bytes FROM read_csv($path, delim = ' ', quote = '"', header = false, auto_detect = false,
    timestampformat = '[%d/%b/%Y:%H:%M:%S', columns = {host: 'VARCHAR', ident: 'VARCHAR', usr: 'VARCHAR', ts: 'TIMESTAMP',
    zone: 'VARCHAR', request: 'VARCHAR', status: 'INTEGER', bytes: 'BIGINT', referrer: 'VARCHAR', agent: 'VARCHAR'})`,
}

const [format, path] = process.argv.slice(2)
const connection = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect()
const totals = await connection.runAndReadAll(
  `SELECT json_object('window_start', strftime(minute, '%Y-%m-%dT%H:%M:%S.000Z'), 'host', host, 'n', n, 'total', total)
   FROM (SELECT date_trunc('minute', ts) AS minute, host, count(*) AS n, sum(bytes)::BIGINT AS total
         FROM (${ROWS[format as EventFormat]}) GROUP BY ALL)`,
  { path },
)
process.stdout.write(`${totals.getColumns()[0].join('\n')}\n`)
