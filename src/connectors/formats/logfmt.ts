import type { Draft } from '../../ingest/draft.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind } from '../../ingest/slot.ts'
import { looksLikeTable } from './csv-layout.ts'
import { type Format, startsAnywhere } from './format.ts'
import { plainLine, textLines } from './lines.ts'
import type { Sample } from './sample.ts'

/** A key with a quoted value, with a bare one, or alone. */
const PAIR = /([^\s="]+)(?:=(?:"([^"\\]*(?:\\.[^"\\]*)*)"|(?!")(\S*)))?(?:\s+|$)/sy
const NAME = /^[\p{L}_@][\p{L}\p{N}_.@#/-]*$/u
const ESCAPE = /\\(?:u([\da-fA-F]{4})|(["\\/bfnrt]))/g
const CONTROLS: Partial<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }

interface Pair {
  readonly key: string
  readonly quoted?: string
  readonly bare?: string
}

/** Lines such as `level=info msg="all is well" ms=12`. */
export const logfmt: Format = {
  name: 'logfmt',
  extensions: ['.logfmt'],
  recognises,
  ...startsAnywhere(draft => {
    draft.likelyDecimalMark = '.'
    return textLines(draft, line => {
      const pairs = pairsOf(line)
      if (pairs === undefined) throw new Rejection('it is not made of key=value pairs')
      for (const pair of pairs) put(draft, pair)
    })
  }),
}

function recognises(sample: Sample): boolean {
  const counts = sample.lines.map(line => pairsOf(plainLine(line))?.filter(hasValue).length ?? 0)
  if (counts[0] > 1) return true
  // One pair may as well be a spreadsheet's `sep=;`, and a table may have pairs in its cells.
  const isMost = 2 * counts.filter(count => count > 0).length >= counts.length
  return isMost && counts.some(count => count > (sample.isComplete ? 0 : 1)) && !looksLikeTable(sample)
}

/** Any sentence is a row of keys with no values, so a line has to open with a pair and its lone keys have to be names. */
function pairsOf(line: string): Pair[] | undefined {
  const text = line.trimStart()
  const pairs: Pair[] = []
  for (PAIR.lastIndex = 0; PAIR.lastIndex < text.length; ) {
    const match = PAIR.exec(text)
    if (match === null) return undefined
    const pair = { key: match[1], quoted: match[2], bare: match[3] }
    const isSound = pairs.length === 0 ? hasValue(pair) && NAME.test(pair.key) : hasValue(pair) || NAME.test(pair.key)
    if (!isSound) return undefined
    pairs.push(pair)
  }
  return pairs
}

function hasValue({ quoted, bare }: Pair): boolean {
  return quoted !== undefined || bare !== undefined
}

function put(draft: Draft, { key, quoted, bare }: Pair): void {
  const slot = draft.slot(draft.root, key)
  const text = quoted === undefined ? bare : unescaped(quoted)
  if (text === undefined) slot.put(draft.length, Kind.BOOLEAN, 1)
  else if (bare === '' || bare === 'null') slot.put(draft.length, Kind.NULL, 0)
  // A program that writes `1,5` means a list, unless the user says otherwise.
  else slot.putText(draft.length, text.includes(',') && !draft.decimalMark ? Kind.TEXT : Kind.UNTYPED, text)
}

function unescaped(text: string): string {
  return text.replace(ESCAPE, (_, code?: string, letter = '') =>
    code === undefined ? (CONTROLS[letter] ?? letter) : String.fromCharCode(Number.parseInt(code, 16)),
  )
}
