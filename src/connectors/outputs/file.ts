// Appends to a file of JSON Lines or CSV. It is opened for each parcel, so it can be rotated by renaming it.
import { type FileHandle, open, stat } from 'node:fs/promises'
import { messageOf } from '../../../overlay/errors.ts'
import type { Schema } from '../../data/schema.ts'
import { csvPrinter } from '../../printing/csv.ts'
import { jsonlPrinter } from '../../printing/jsonl.ts'
import { MISSING_COLUMN, type Printer } from '../../printing/printer.ts'
import { LF } from '../decoding.ts'
import { Denied } from '../failures.ts'
import type { Output, Parcel } from './output.ts'

const CAUSES: Partial<Record<string, string>> = {
  ENOENT: 'its folder does not exist: make it',
  EACCES: 'it may not be written: check its permissions',
  ENOSPC: 'its disk is full: free some space',
}

export function fileOutput(path: string): Output {
  const isCsv = /\.csv$/i.test(path)

  async function using<T>(act: (file: FileHandle, size: number) => Promise<T>): Promise<T> {
    // Opening a pipe could wait for ever, and nothing could be read back from it.
    if ((await stat(path).catch(() => undefined))?.isFile() === false) throw new Denied('it is not a regular file')
    let file: FileHandle | undefined
    try {
      file = await open(path, 'a+')
      return await act(file, (await file.stat()).size)
    } catch (error) {
      throw new Denied(CAUSES[String((error as NodeJS.ErrnoException).code)] ?? messageOf(error))
    } finally {
      await file?.close()
    }
  }

  async function textAt(file: FileHandle, offset: number, { schema, pieces }: Parcel): Promise<Buffer> {
    const printer = isCsv ? await csvPrinterAt(file, offset, schema) : jsonlPrinter(schema, false)
    const isMidLine = offset > 0 && (await read(file, offset - 1, 1))[0] !== LF
    const rows = pieces.map(({ batch, missing }) => printer.rows(batch, missing))
    return Buffer.from([isMidLine ? '\n' : '', ...rows, printer.end()].join(''))
  }

  /** What an attempt that began at that offset has left unwritten. Nothing is known if the file has other text there. */
  async function restAfter(file: FileHandle, offset: number, parcel: Parcel): Promise<Buffer | undefined> {
    const text = await textAt(file, offset, parcel)
    const written = await read(file, offset, text.length)
    return written.equals(text.subarray(0, written.length)) ? text.subarray(written.length) : undefined
  }

  return {
    open: () => using(async () => {}),
    mark: () => using(async (_, size) => size),
    stepsFor(parcel) {
      let { since } = parcel
      const append = async (file: FileHandle, size: number): Promise<void> => {
        const rest = since !== undefined && since < size ? await restAfter(file, since, parcel) : undefined
        if (rest === undefined) since = size
        await file.appendFile(rest ?? (await textAt(file, size, parcel)))
        await file.datasync()
      }
      return [() => using(append)]
    },
  }
}

async function csvPrinterAt(file: FileHandle, offset: number, schema: Schema): Promise<Printer> {
  if (offset === 0) return csvPrinter(schema, false)
  const names = csvPrinter(schema, false).end().slice(0, -1)
  const start = String(await read(file, 0, Buffer.byteLength(names) + 32)).replace(/^\ufeff/, '')
  const ending =
    start.startsWith(names) && new RegExp(`^(,${MISSING_COLUMN})?(\r?\n|$)`).exec(start.slice(names.length))
  if (!ending) throw new Error("its header is not that of the query's columns: move it away, or name another file")
  return csvPrinter(schema, false, ending[1] !== undefined)
}

async function read(file: FileHandle, offset: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, offset)
  return buffer.subarray(0, bytesRead)
}
