// Files, pipes and standard input as frames. See docs/input.md.
import type { Stats } from 'node:fs'
import { access, constants, readFile, stat } from 'node:fs/promises'
import { XFlowError } from '../data/errors.ts'
import type { Schema } from '../data/schema.ts'
import { parseSchema } from '../ingest/index.ts'
import { Decoder, textOf } from './decoding.ts'
import { fileInput } from './file-input.ts'
import { requireRow } from './first-row.ts'
import { formatNamed } from './formats/index.ts'
import { type Input, type InputOptions, refusePeriod, type Settings, startPass } from './input.ts'
import { STANDARD_INPUT, statOpenFile, streamSource, unreadable } from './source.ts'

export { parseSchema } from '../ingest/index.ts'
export { FORMAT_NAMES } from './formats/index.ts'
export type { Input, InputOptions, Reading, Start } from './input.ts'

/** Checks whatever can be checked without reading. */
export async function openInput(options: InputOptions): Promise<Input> {
  const path = options.path === '/dev/stdin' ? STANDARD_INPUT : options.path
  const settings: Settings = {
    ...options,
    path,
    label: path === STANDARD_INPUT ? 'standard input' : path,
    format: options.format === undefined ? undefined : formatNamed(options.format),
    schema: options.schemaFile === undefined ? undefined : await readSchema(options.schemaFile),
  }
  if (isUrl(path)) return (await import('./remote/index.ts')).remoteInput(settings)
  refusePeriod(settings)
  const stats = await inspect(path).catch(error => Promise.reject(unreadable(settings.label, error)))
  if (stats.isDirectory()) throw unreadable(settings.label, { code: 'EISDIR' })
  if (stats.isFile() && options.follow && path !== STANDARD_INPUT) {
    return (await import('./followed-input.ts')).followedInput(settings)
  }
  // The files in /proc claim to be empty.
  return stats.isFile() && stats.size > 0 ? fileInput(settings) : streamInput(settings, stats.isFIFO())
}

export function isUrl(path: string): boolean {
  return /^[a-z][a-z0-9+]+:\/\//i.test(path)
}

function streamInput(settings: Settings, isPipe: boolean): Input {
  return {
    async *frames(start) {
      const { intake, steps } = startPass(await streamSource(settings.path, isPipe, settings.label), settings, start)
      for await (const { frame } of requireRow(steps, intake, settings)) yield { frame }
    },
  }
}

async function inspect(path: string): Promise<Stats> {
  if (path === STANDARD_INPUT) return statOpenFile(0)
  await access(path, constants.R_OK)
  return stat(path)
}

async function readSchema(path: string): Promise<Schema> {
  const label = `the schema file ${path}`
  try {
    return parseSchema(JSON.parse(textOf(new Decoder(label).decode(await readFile(path), true))))
  } catch (error) {
    if (error instanceof SyntaxError) throw new XFlowError('usage', `${label} is not valid JSON: ${error.message}`)
    throw new XFlowError(
      'usage',
      error instanceof XFlowError ? `${path}: ${error.message}` : unreadable(label, error).message,
    )
  }
}
