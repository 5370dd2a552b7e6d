import { XFlowError } from '../data/errors.ts'
import { TABLE_ROWS_MAX, type Table, TablePacker, tooLarge } from '../data/table.ts'
import { Intake } from '../ingest/index.ts'

/** A caller's objects, typed as a source's would be. A row or value that would be lost is an error. */
export function tablesOf(given: Readonly<Record<string, readonly object[]>>): Table[] {
  const tables: Table[] = []
  for (const [name, rows] of Object.entries(given)) {
    if (!Array.isArray(rows)) throw new XFlowError('usage', `the table ${name} must be an array of rows`)
    if (rows.length > TABLE_ROWS_MAX) throw tooLarge(name)
    const packer = new TablePacker(name, tables)
    for (const frame of new Intake({ peer: '', time: 'none', latenessMs: Infinity, now: () => 0 }).add(rows)) {
      if (frame.reports?.length) throw new XFlowError('usage', `in the table ${name}, ${frame.reports[0].message}`)
      packer.add(frame)
    }
    tables.push(packer.table)
  }
  return tables
}
