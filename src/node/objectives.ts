import { readdirSync, readFileSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { parseObjective } from '../cost/index.ts'
import { XFlowError } from '../data/errors.ts'

export const OBJECTIVE_DEFAULT = 'network-usage'

const FILE_BYTES_MAX = 1 << 20
/** The same folder from the source tree and from dist/. */
const PRESETS = fileURLToPath(
  new URL(import.meta.url.endsWith('.ts') ? '../../objectives/' : '../../../objectives/', import.meta.url),
)

export function presetNames(): string[] {
  return readdirSync(PRESETS).flatMap(file => /^(.+)\.cost$/.exec(file)?.[1] ?? [])
}

/** The text of a preset or of a file, once it has been found valid. */
export function readObjective(nameOrFile: string): string {
  const path = presetNames().includes(nameOrFile) ? `${PRESETS}${nameOrFile}.cost` : nameOrFile
  let bytes: Buffer
  try {
    if (statSync(path).size > FILE_BYTES_MAX) throw new Error('too large')
    bytes = readFileSync(path)
  } catch {
    throw new XFlowError(
      'usage',
      `'${nameOrFile}' is neither a preset (${presetNames().join(', ')}) nor a small file that can be read`,
    )
  }
  const text = new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8').decode(bytes)
  try {
    parseObjective(text)
  } catch (error) {
    throw error instanceof XFlowError ? new XFlowError('usage', `${nameOrFile}: ${error.message}`) : error
  }
  return text
}
