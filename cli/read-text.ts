import { readFileSync } from 'node:fs'
import { unreadable } from '../src/connectors/source.ts'
import { XFlowError } from '../src/data/errors.ts'

export function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch (error) {
    throw new XFlowError('usage', unreadable(path, error).message)
  }
}
