import { readFileSync } from 'node:fs'
import { Decoder, textOf } from '../src/connectors/decoding.ts'
import { unreadable } from '../src/connectors/source.ts'
import { XFlowError } from '../src/data/errors.ts'

/** In whichever encoding it was saved. */
export function readText(path: string): string {
  try {
    return textOf(new Decoder(path).decode(readFileSync(path), true))
  } catch (error) {
    throw new XFlowError('usage', (error instanceof XFlowError ? error : unreadable(path, error)).message)
  }
}
