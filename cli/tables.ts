// The files of --table.
import { stat } from 'node:fs/promises'
import { isUrl, openInput } from '../src/connectors/index.ts'
import { XFlowError } from '../src/data/errors.ts'
import { TABLE_BYTES_MAX, type Table, TablePacker, tooLarge } from '../src/data/table.ts'
import { tell } from './options.ts'

/** A file is surveyed to its end before it gives a row, so one that could hardly fit is refused unread. */
const FILE_BYTES_MAX = 8 * TABLE_BYTES_MAX

export async function readTables(files: readonly { name: string; path: string }[]): Promise<Table[]> {
  const tables: Table[] = []
  for (const { name, path } of files) {
    if (isUrl(path)) throw new XFlowError('usage', `the table ${name} has to be a file: download it first`)
    const packer = new TablePacker(name, tables)
    const input = await openInput({ path, time: 'none' })
    if (((await stat(path).catch(() => undefined))?.size ?? 0) > FILE_BYTES_MAX) throw tooLarge(name)
    for await (const { frame } of input.frames({ peer: '' })) {
      for (const { kind, count, message } of frame.reports ?? []) {
        if (kind !== 'nulled')
          throw new XFlowError('input', `the table ${name} has to be whole, so mend ${path}: ${message}`)
        const remedy = 'to keep such values as text, give the table as JSON Lines with the whole column in quotes'
        tell(`warning: in the table ${name}, ${message} and is NULL (${count} in all); ${remedy}`)
      }
      packer.add(frame)
    }
    tables.push(packer.table)
  }
  return tables
}
