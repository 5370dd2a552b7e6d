import { TEXT_LENGTH_MAX } from '../limits.ts'
import { FAILED, type Functions, named, type Outcome, type Overload, overload, overValues } from './overload.ts'

const SURROGATE = /[\ud800-\udfff]/
const NON_ASCII = /[\u0080-\uffff]/
const SPACE = /\p{Zs}/u

/** SQL counts code points. Nearly every string can be indexed as it is. */
function charactersOf(text: string): string | string[] {
  return SURROGATE.test(text) ? [...text] : text
}

export function lengthOf(text: string): number {
  return charactersOf(text).length
}

export function sliceText(text: string, from: number, to?: number): string {
  const part = charactersOf(text).slice(from, to)
  return typeof part === 'string' ? part : part.join('')
}

function joinBounded(parts: readonly string[], separator = ''): Outcome {
  const length = parts.reduce((sum, part) => sum + part.length + separator.length, -separator.length)
  return length > TEXT_LENGTH_MAX ? FAILED : parts.join(separator)
}

/** Maps one character to one character, whatever its neighbours, which JavaScript does not always do. */
function changeCase(
  change: (text: string) => string,
  exceptions: ReadonlyMap<string, string>,
): (text: string) => string {
  const changeOne = (character: string): string => {
    const changed = exceptions.get(character) ?? change(character)
    return changed.length === character.length ? changed : character
  }
  return text => (NON_ASCII.test(text) ? Array.from(text, changeOne).join('') : change(text))
}

export const lower = changeCase(text => text.toLowerCase(), new Map([['İ', 'i']]))
const upper = changeCase(text => text.toUpperCase(), new Map([['ß', 'ẞ']]))

function substring(text: string, start: number, count = Infinity): string {
  const from = start < 0 ? lengthOf(text) + start : start - 1
  const [low, high] = count < 0 ? [from + count, from] : [from, from + count]
  return sliceText(text, Math.max(low, 0), Math.max(high, 0))
}

function trimming(left: boolean, right: boolean): Overload {
  const trim = (text: string, unwanted?: string): string => {
    const characters = charactersOf(text)
    const set = new Set(unwanted)
    const drops = (at: number): boolean =>
      unwanted === undefined ? SPACE.test(characters[at]) : set.has(characters[at])
    let [from, to] = [0, characters.length]
    while (left && from < to && drops(from)) from++
    while (right && from < to && drops(to - 1)) to--
    return sliceText(text, from, to)
  }
  return overload(['VARCHAR', 'VARCHAR'], 'VARCHAR', trim, { optional: 1 })
}

function padding(join: (text: string, fill: string) => string): Overload {
  return overload(['VARCHAR', 'INT', 'VARCHAR'], 'VARCHAR', (text, length, fill) => {
    const lacking = length - lengthOf(text)
    if (lacking <= 0) return sliceText(text, 0, Math.max(length, 0))
    if (fill === '' || length > TEXT_LENGTH_MAX) return FAILED
    return join(text, sliceText(fill.repeat(Math.ceil(lacking / lengthOf(fill))), 0, lacking))
  })
}

function split(text: string, separator: string): string[] {
  return separator === '' && text !== '' ? [...text] : text.split(separator || ' ')
}

/** Counts from 1, or back from -1. */
function splitPart(text: string, separator: string, index: number): string {
  if (index === 0) return ''
  if (index < 0 || separator === '') return split(text, separator).at(index > 0 ? index - 1 : index) ?? ''
  let from = 0
  for (let passed = 1; passed < index; passed++) {
    const at = text.indexOf(separator, from)
    if (at < 0) return ''
    from = at + separator.length
  }
  const to = text.indexOf(separator, from)
  return to < 0 ? text.slice(from) : text.slice(from, to)
}

function replace(text: string, from: string, to: string): Outcome {
  if (from === '') return text
  let result = ''
  let end = 0
  for (let at = text.indexOf(from); at >= 0 && result.length <= TEXT_LENGTH_MAX; at = text.indexOf(from, end)) {
    result += text.slice(end, at) + to
    end = at + from.length
  }
  return result.length + text.length - end > TEXT_LENGTH_MAX ? FAILED : result + text.slice(end)
}

function position(text: string, part: string): number {
  const at = text.indexOf(part)
  return at < 0 ? 0 : lengthOf(text.slice(0, at)) + 1
}

function reverse(text: string): string {
  const parts = NON_ASCII.test(text) ? text.match(/\P{M}\p{M}*|\p{M}+/gu) : null
  return (parts ?? [...text]).reverse().join('')
}

function translate(text: string, from: string, to: string): string {
  const targets = [...to]
  const replacements = new Map([...from].map((character, at) => [character, targets[at] ?? ''] as const).reverse())
  return Array.from(text, character => replacements.get(character) ?? character).join('')
}

function urlDecode(text: string): Outcome {
  try {
    return text.replace(/(?:%[0-9a-f]{2})+/gi, decodeURIComponent)
  } catch {
    return FAILED
  }
}

const isCodePoint = (code: number): boolean => code >= 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff)
const utf8 = new TextEncoder()

export const TEXT: Functions = {
  '||': [
    overload(['VARCHAR', 'VARCHAR'], 'VARCHAR', (a, b) => (a.length + b.length > TEXT_LENGTH_MAX ? FAILED : a + b)),
  ],
  concat: [overValues('VARCHAR', parts => joinBounded(parts.map(String)))],
  concat_ws: [
    {
      params: ['VARCHAR', 'VARCHAR'],
      returns: 'VARCHAR',
      variadic: true,
      takesNulls: true,
      apply: ([separator, ...parts]) =>
        separator === null ? null : joinBounded(parts.filter(part => part !== null).map(String), String(separator)),
    },
  ],
  ...named('length len char_length character_length', overload(['VARCHAR'], 'BIGINT', lengthOf)),
  strlen: [overload(['VARCHAR'], 'BIGINT', text => utf8.encode(text).length)],
  ...named('lower lcase', overload(['VARCHAR'], 'VARCHAR', lower)),
  ...named('upper ucase', overload(['VARCHAR'], 'VARCHAR', upper)),
  ...named('substring substr', overload(['VARCHAR', 'INT', 'INT'], 'VARCHAR', substring, { optional: 1 })),
  left: [overload(['VARCHAR', 'INT'], 'VARCHAR', (text, count) => sliceText(text, 0, count))],
  right: [overload(['VARCHAR', 'INT'], 'VARCHAR', (text, count) => (count === 0 ? '' : sliceText(text, -count)))],
  trim: [trimming(true, true)],
  ltrim: [trimming(true, false)],
  rtrim: [trimming(false, true)],
  lpad: [padding((text, fill) => fill + text)],
  rpad: [padding((text, fill) => text + fill)],
  repeat: [
    overload(['VARCHAR', 'INT'], 'VARCHAR', (text, count) =>
      text.length * count <= TEXT_LENGTH_MAX ? text.repeat(text === '' ? 0 : Math.max(count, 0)) : FAILED,
    ),
  ],
  replace: [overload(['VARCHAR', 'VARCHAR', 'VARCHAR'], 'VARCHAR', replace)],
  translate: [overload(['VARCHAR', 'VARCHAR', 'VARCHAR'], 'VARCHAR', translate)],
  reverse: [overload(['VARCHAR'], 'VARCHAR', reverse)],
  contains: [overload(['VARCHAR', 'VARCHAR'], 'BOOLEAN', (text, part) => text.includes(part))],
  ...named(
    'starts_with prefix',
    overload(['VARCHAR', 'VARCHAR'], 'BOOLEAN', (text, part) => text.startsWith(part)),
  ),
  ...named(
    'ends_with suffix',
    overload(['VARCHAR', 'VARCHAR'], 'BOOLEAN', (text, part) => text.endsWith(part)),
  ),
  ...named('strpos instr position', overload(['VARCHAR', 'VARCHAR'], 'BIGINT', position)),
  split_part: [overload(['VARCHAR', 'VARCHAR', 'INT'], 'VARCHAR', splitPart)],
  ...named(
    'string_split str_split split',
    overload(['VARCHAR', 'VARCHAR'], 'JSON', (text, separator) => JSON.stringify(split(text, separator))),
  ),
  ascii: [overload(['VARCHAR'], 'BIGINT', text => text.codePointAt(0) ?? 0)],
  ...named(
    'unicode ord',
    overload(['VARCHAR'], 'BIGINT', text => text.codePointAt(0) ?? -1),
  ),
  chr: [overload(['INT'], 'VARCHAR', code => (isCodePoint(code) ? String.fromCodePoint(code) : FAILED))],
  url_decode: [overload(['VARCHAR'], 'VARCHAR', urlDecode)],
}
