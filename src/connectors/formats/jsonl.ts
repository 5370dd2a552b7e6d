import { Rejection } from '../../ingest/reports.ts'
import { LF } from '../decoding.ts'
import { type Format, startsAnywhere } from './format.ts'
import { JsonScanner } from './json-scanner.ts'
import { eachLine } from './lines.ts'

/** One JSON object on each line. */
export const jsonl: Format = {
  name: 'jsonl',
  extensions: ['.jsonl', '.ndjson'],
  recognises: ({ text, lines, isComplete }) =>
    lines.some(line => /^\s*\{\s*(?:"[^"].*)?\}\s*$/s.test(line)) || (isComplete && /^\s*\{\s*"/.test(text)),
  ...startsAnywhere(draft => {
    const scanner = new JsonScanner(draft, 'one line')
    return eachLine(draft, {
      parse(cursor) {
        const end = scanner.scan(cursor, afterMark(cursor.bytes, cursor.at))
        if (cursor.bytes[end] !== LF) throw new Rejection('something follows the object on its line')
        return end
      },
    })
  }),
}

/** Where files were joined, each may have brought its byte-order mark. */
function afterMark(bytes: Buffer, start: number): number {
  return bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf ? start + 3 : start
}
