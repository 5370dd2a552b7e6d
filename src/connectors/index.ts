// Files, pipes and standard input as frames. See docs/input.md.
import type { Stats } from 'node:fs'
import { access, constants, readFile, stat } from 'node:fs/promises'
import { normalize } from 'node:path'
import { XFlowError } from '../data/errors.ts'
import type { Schema } from '../data/schema.ts'
import { parseSchema } from '../ingest/index.ts'
import { Decoder, textOf } from './decoding.ts'
import { fileInput } from './files/file-input.ts'
import type { Wanted } from './files/listing.ts'
import { earlierPaths, expand, FILES_MAX, looksLikeGlob, tooManyFiles } from './files/names.ts'
import { requireRow } from './first-row.ts'
import type { Format } from './formats/format.ts'
import { formatNamed } from './formats/index.ts'
import { jsonRecords } from './formats/json.ts'
import { unpacked } from './gzip.ts'
import { type Input, type InputOptions, refusePeriod, type Settings } from './input.ts'
import { startPass } from './pass.ts'
import { STANDARD_INPUT, statOpenFile, streamSource, unreadable } from './source.ts'

export type { Input, InputOptions, Reading, Start } from './input.ts'

/** Checks whatever can be checked without reading. */
export async function openInput(options: InputOptions): Promise<Input> {
  const path = options.path === '/dev/stdin' ? STANDARD_INPUT : options.path
  const { morePaths = [] } = options
  const name = path === STANDARD_INPUT ? 'standard input' : path
  const settings: Settings = {
    ...options,
    path,
    label: morePaths.length === 0 ? name : `${name} (with ${morePaths.length} more)`,
    format: await formatAsked(options),
    schema: options.schemaFile === undefined ? undefined : await readSchema(options.schemaFile),
  }
  const paths = [path, ...morePaths]
  if (paths.length > 1 && paths.some(path => isUrl(path) || path === STANDARD_INPUT)) throw notAFile('a URL or -')
  if (isUrl(path)) return (await import('./remote/index.ts')).remoteInput(settings)
  refusePeriod(settings)
  const given = new Set(paths.map(path => normalize(path)))
  const files: string[] = []
  const globs: string[] = []
  for (const path of paths) {
    // It may have been rotated again since the shell listed it, and will be found beside its log.
    const mayHaveMoved = isFollowed(settings) && earlierPaths(path).some(log => given.has(log))
    const stats = await inspect(path).catch(error => {
      if (error.code !== 'ENOENT' || !(looksLikeGlob(path) || mayHaveMoved)) throw unreadable(path, error)
    })
    if (stats?.isDirectory()) throw unreadable(path, { code: 'EISDIR' })
    if (stats === undefined) (looksLikeGlob(path) ? globs : files).push(path)
    // The files in /proc claim to be empty.
    else if (stats.isFile() && (stats.size > 0 || paths.length > 1 || isFollowed(settings))) files.push(path)
    else if (paths.length > 1) throw notAFile(path)
    else return streamInput(settings, stats.isFIFO())
  }
  if (isFollowed(settings)) return followed(settings, { files, globs })
  for (const glob of globs) {
    const matches = await expand(glob)
    if (matches.length === 0) throw new XFlowError('input', `no file matches ${glob}; check it, or wait with --follow`)
    if (files.length + matches.length > FILES_MAX) throw tooManyFiles(settings.label)
    files.push(...matches)
  }
  if (files.length > FILES_MAX) throw tooManyFiles(settings.label)
  return fileInput(settings, files)
}

async function followed(settings: Settings, wanted: Wanted): Promise<Input> {
  const isOneFile = wanted.files.length === 1 && wanted.globs.length === 0
  if (isOneFile && (await (await import('./feeds/file.ts')).isFeedFile(settings)))
    return (await import('./remote/index.ts')).followedFeed(settings)
  return (await import('./files/followed-input.ts')).followedInput(settings, wanted)
}

function isFollowed({ follow, path }: Settings): boolean {
  return follow === true && path !== STANDARD_INPUT
}

function notAFile(what: string): XFlowError {
  return new XFlowError('usage', `only regular files can be read together; publish ${what} by itself`)
}

async function formatAsked({ format, pattern, records }: InputOptions): Promise<Format | undefined> {
  const named = format === undefined ? undefined : formatNamed(format)
  if (pattern !== undefined) {
    if ((format ?? records) !== undefined)
      throw new XFlowError('usage', '--pattern goes with neither --format nor --records')
    return (await import('./formats/pattern.ts')).patternFormat(pattern)
  }
  if (records === undefined) return named
  if (named?.name.startsWith('json') === false) throw new XFlowError('usage', `--records is for JSON, not ${format}`)
  return jsonRecords(records)
}

export function isUrl(path: string): boolean {
  return /^[a-z][a-z0-9+]+:\/\//i.test(path)
}

function streamInput(settings: Settings, isPipe: boolean): Input {
  return {
    async *frames(start) {
      const source = unpacked(await streamSource(settings.path, isPipe, settings.label))
      const { intake, steps } = startPass(source, settings, start)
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
