import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { messageOf } from '../../overlay/errors.ts'
import { XFlowError } from '../data/errors.ts'
import { type UserFunction, userFunctionOf } from '../engine/user/definitions.ts'
import { PEER_FUNCTIONS_MAX } from '../engine/user/signature.ts'
import { isBuiltIn } from '../sql/index.ts'

/** Runs these modules, and gives the functions that they export. */
export async function loadFunctions(files: readonly string[] = []): Promise<UserFunction[]> {
  const functions: UserFunction[] = []
  const fileOf = new Map<string, string>()
  for (const path of new Set(files.map(file => resolve(file)))) {
    try {
      for (const each of await functionsIn(path)) {
        const { name } = each.signature
        if (isBuiltIn(name)) throw new Error(`${name} is built in: give yours another name`)
        if (fileOf.has(name)) throw new Error(`${name} is in ${fileOf.get(name)} too: rename one`)
        fileOf.set(name, path)
        functions.push(each)
      }
    } catch (error) {
      throw new XFlowError('usage', `cannot load the functions in ${path}: ${messageOf(error)}`)
    }
  }
  if (functions.length <= PEER_FUNCTIONS_MAX) return functions
  throw new XFlowError('usage', `--functions can give at most ${PEER_FUNCTIONS_MAX} functions, not ${functions.length}`)
}

async function functionsIn(path: string): Promise<UserFunction[]> {
  const text = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'ENOENT' ? 'there is no such file' : error.message
    throw new Error(`${cause}; give another --functions, or --functions none`)
  })
  // A checkout on Windows holds the same definitions.
  const source = createHash('sha256')
    .update(text.replace(/^\uFEFF|\r(?=\n)/g, ''))
    .digest('hex')
  // Node keeps a module by its URL, and would give an earlier text's code under this one's digest.
  const module: object = await import(`${pathToFileURL(path)}?${source}`).catch(error => {
    if (!(error instanceof SyntaxError)) throw error
    const remedy = path.endsWith('.mjs') ? `'node --check' shows the line` : 'name an ES module *.mjs'
    throw new Error(`${error.message}; ${remedy}`)
  })
  const exports = Object.entries(module)
  if (exports.length === 0) throw new Error('it exports nothing; write export const f = {…}')
  return exports.map(([name, exported]) => userFunctionOf(name, exported, source))
}
