// How the values of a column are spelled.
import { type Column, cellAt, isText, NULL_CODE } from '../data/column.ts'

/** Spells one row's value. */
export type Speller = (row: number) => string

/** How an output format writes NULL, and what it does to each other kind of value. */
export interface Style {
  readonly null: string
  text(text: string): string
  json(text: string): string
  /** A time, or a number that is not finite. Neither needs escaping. */
  word(text: string): string
}

export function spellerOf(column: Column | undefined, style: Style): Speller {
  if (column === undefined) return () => style.null
  if (isText(column)) {
    const { codes, dictionary } = column
    const spell = column.type === 'JSON' ? style.json : style.text
    const spelled: (string | undefined)[] = new Array(dictionary.length)
    return row => {
      const code = codes[row]
      if (code === NULL_CODE) return style.null
      spelled[code] ??= spell(dictionary[code])
      return spelled[code]
    }
  }
  const { type, values, nulls } = column
  const spell = type === 'TIMESTAMP' ? timeSpeller(style) : type === 'BOOLEAN' ? spellTruth : numberSpeller(style)
  return row => {
    if (nulls?.[row]) return style.null
    const value = values[row]
    const isLong = type === 'BIGINT' && !Number.isSafeInteger(value) && Number.isInteger(value)
    return isLong ? String(BigInt(cellAt(column, row) ?? value)) : spell(value)
  }
}

function spellTruth(value: number): string {
  return value === 0 ? 'false' : 'true'
}

function numberSpeller(style: Style): (value: number) => string {
  return value => (Number.isFinite(value) ? String(value) : style.word(String(value)))
}

/** Times come in runs within one second, and Date is slow to print. */
function timeSpeller(style: Style): (time: number) => string {
  let second = Number.NaN
  let prefix = ''
  return time => {
    const ms = ((time % 1000) + 1000) % 1000
    if (time - ms !== second) {
      const date = new Date(time - ms)
      if (Number.isNaN(date.getTime())) return style.null
      second = time - ms
      prefix = date.toISOString().slice(0, -4)
    }
    return style.word(`${prefix}${String(Math.floor(ms)).padStart(3, '0')}Z`)
  }
}

const ESCAPES: Partial<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Shows as escapes the characters that would drive a terminal or reorder its text. Valid JSON stays valid. */
export function neutralise(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    char => ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}
