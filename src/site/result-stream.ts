// A query's results as a response in JSON Lines, for as long as its caller listens.

import { once } from 'node:events'
import type { ResultReader } from '../client/result-reader.ts'
import { asXFlowError } from '../data/errors.ts'
import type { Exchange } from '../http/route.ts'
import { jsonlPrinter } from '../printing/jsonl.ts'
import type { ResultLine } from '../protocol/result-lines.ts'

/** A query that cannot start is an error with a status. Later ones can only be the last line. */
export async function streamResults(reader: ResultReader, { response, closed }: Exchange): Promise<void> {
  if (closed.aborted) return reader.close()
  closed.addEventListener('abort', () => reader.close())
  const { id, schema, needsLedger = false } = await reader.started()
  // The second header keeps nginx from holding rows back.
  response.writeHead(200, { 'content-type': 'application/x-ndjson', 'x-accel-buffering': 'no' })
  const columns = schema.filter(({ isMark }) => !isMark).map(({ name, type }) => ({ name, type }))
  response.write(lineOf({ started: { id, columns, revises: needsLedger } }))
  const printer = jsonlPrinter(schema, false)
  try {
    let hasEnded = false
    for await (const frame of reader) {
      const reports = (frame.reports ?? []).map(report => lineOf({ report }))
      const rows = printer.rows(frame.batch, frame.missing ?? [])
      const text = reports.join('') + rows.replace(/([^\n]+)\n/g, '{"row":$1}\n')
      if (text !== '' && !response.write(text)) await once(response, 'drain', { signal: closed })
      hasEnded = frame.state === 'ended'
    }
    // A peer that stops closes its readers, and that is no end of the results.
    response.end(lineOf(hasEnded ? { ended: true } : { error: 'the peer is stopping: query again' }))
  } catch (error) {
    response.end(lineOf({ error: asXFlowError(error).message }))
  }
}

function lineOf(line: ResultLine): string {
  return `${JSON.stringify(line)}\n`
}
