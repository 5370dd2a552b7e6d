// Results and listings on standard output, and warnings on standard error.
import type { Writable } from 'node:stream'
import { Warnings } from '../../src/connectors/warnings.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { csvPrinter } from '../../src/printing/csv.ts'
import { jsonlPrinter } from '../../src/printing/jsonl.ts'
import type { Printer } from '../../src/printing/printer.ts'
import { neutralise } from '../../src/printing/values.ts'
import { tabulate } from './listing.ts'
import { tablePrinter } from './table.ts'

export { neutralise, Warnings }

export const OUTPUT_FORMATS = ['table', 'jsonl', 'csv'] as const
export type OutputFormat = (typeof OUTPUT_FORMATS)[number]

export interface Results {
  readonly schema: Schema
  readonly frames: AsyncIterable<Frame>
  /** Given when some have been told already, so that the totals include them. */
  readonly warnings?: Warnings
}

type Output = Writable & { readonly isTTY?: boolean }

const PRINTERS: Record<OutputFormat, (schema: Schema, isTerminal: boolean) => Printer> = {
  table: tablePrinter,
  jsonl: jsonlPrinter,
  csv: csvPrinter,
}

/** Takes no frame before the last one is written, so a reader that stalls holds the query back. */
export async function printResults(
  { schema, frames, warnings = new Warnings(warn) }: Results,
  format: OutputFormat,
  output: Output = process.stdout,
): Promise<void> {
  const printer = PRINTERS[format](schema, output.isTTY === true)
  try {
    for await (const { batch, reports = [], missing = [] } of frames) {
      warnings.add(reports)
      if (batch.length > 0) await write(output, printer.rows(batch, missing))
    }
    await write(output, printer.end())
  } finally {
    warnings.finish()
  }
}

export async function printListing(
  rows: readonly object[],
  format: OutputFormat,
  output: Output = process.stdout,
): Promise<void> {
  if (rows.length === 0) return
  if (format === 'jsonl') return write(output, rows.map(row => `${neutralise(JSON.stringify(row))}\n`).join(''))
  const { schema, batch } = tabulate(rows)
  await write(output, PRINTERS[format](schema, output.isTTY === true).rows(batch, []))
}

export function warn(message: string): void {
  process.stderr.write(`warning: ${neutralise(message)}\n`)
}

async function write(output: Output, text: string): Promise<void> {
  if (text === '') return
  await new Promise<void>((resolve, reject) => output.write(text, error => (error ? reject(error) : resolve())))
}
