// Functions over JSON text. Values are cut out of the text and never parsed, so large integers keep their digits.

import type { Cell } from '../../data/column.ts'
import { unquoted } from './cast.ts'
import { FAILED, type Functions, named, type Outcome, type Overload, overload } from './overload.ts'
import { lengthOf, sliceText } from './text.ts'

/** The texts between the commas and colons of an array or object. */
function partsOf(json: string): string[] {
  const parts: string[] = []
  let [depth, from] = [0, 0]
  for (let at = 0; at < json.length; at++) {
    const character = json[at]
    if (character === '"') {
      for (at++; at < json.length && json[at] !== '"'; at++) if (json[at] === '\\') at++
    } else if (character === '[' || character === '{') {
      if (depth++ === 0) from = at + 1
    } else if (character === ']' || character === '}' ? --depth === 0 : depth === 1 && ',:'.includes(character)) {
      parts.push(json.slice(from, at).trim())
      from = at + 1
    }
  }
  return parts[0] === '' ? [] : parts
}

const isArray = (json: string): boolean => json.trimStart().startsWith('[')
export const elementsOf = (json: string): string[] => (isArray(json) ? partsOf(json) : [])

/** Keys and values in turn. */
const entriesOf = (json: string): string[] => (json.trimStart().startsWith('{') ? partsOf(json) : [])

function memberOf(json: string, key: string): string | undefined {
  const entries = entriesOf(json)
  const at = entries.findIndex((part, index) => index % 2 === 0 && unquoted(part) === key)
  return at < 0 ? undefined : entries[at + 1]
}

/** The steps of `$.a[0]`, of the pointer `/a/0`, or of a plain key. */
function stepsOf(path: string): (string | number)[] | typeof FAILED {
  if (path === '') return []
  if (path.startsWith('/'))
    return path
      .slice(1)
      .split('/')
      .map(key => key.replaceAll('~1', '/').replaceAll('~0', '~'))
  if (!path.startsWith('$')) return [path]
  const steps = [...path.slice(1).matchAll(/\.(?:"([^"]*)"|([^.[*"]+))|\[#?(-?\d+)\]/gy)]
  if (steps.reduce((length, step) => length + step[0].length, 1) < path.length) return FAILED
  return steps.map(([, quoted, key, index]) => quoted ?? key ?? Number(index))
}

function extract(json: string, path: string): string | null | typeof FAILED {
  const steps = stepsOf(path)
  if (steps === FAILED) return FAILED
  let part: string | undefined = json
  for (const step of steps) {
    const isIndex: boolean = typeof step === 'number' || (path.startsWith('/') && isArray(part) && /^\d+$/.test(step))
    part = isIndex ? elementsOf(part).at(Number(step)) : memberOf(part, String(step))
    if (part === undefined) return null
  }
  return part
}

const withoutNull = (json: string | undefined): string | null => (json === undefined || json === 'null' ? null : json)

const checkPath: Overload['check'] = ([, path]) =>
  typeof path === 'string' && stepsOf(path) === FAILED ? `'${path}' is not a JSON path like '$.a[0].b'` : undefined

function extraction(returns: 'JSON' | 'VARCHAR', finish: (json: string) => Outcome): Overload[] {
  const finished = (part: string | null | typeof FAILED): Outcome => (typeof part === 'string' ? finish(part) : part)
  return [
    overload(['JSON', 'VARCHAR'], returns, (json, path) => finished(extract(json, path)), { check: checkPath }),
    overload(['JSON', 'INT'], returns, (json, index) => finished(elementsOf(json).at(index) ?? null)),
  ]
}

/** From keys and values in turn. An object with no value at all is NULL, as when the row lacked it. */
function buildObject(args: readonly Cell[]): Cell {
  if (args.every((arg, index) => index % 2 === 0 || arg === null)) return null
  const members: string[] = []
  for (let i = 0; i < args.length; i += 2) members.push(`${args[i]}:${args[i + 1] ?? 'null'}`)
  return `{${members.join()}}`
}

/** Positions count from 1, or back from -1. */
const indexOf = (position: number): number => (position > 0 ? position - 1 : position || Infinity)

function sliceBounds(from: number, to: number): [number, number | undefined] {
  return [from > 0 ? from - 1 : from, to === -1 ? undefined : to < 0 ? to + 1 : to]
}

export const JSON_FUNCTIONS: Functions = {
  'object of': [{ params: ['JSON'], returns: 'JSON', variadic: true, takesNulls: true, apply: buildObject }],
  ...named('json_extract ->', ...extraction('JSON', json => json)),
  ...named('json_extract_string ->>', ...extraction('VARCHAR', json => (json === 'null' ? null : unquoted(json)))),
  ...named(
    'list_extract array_extract',
    overload(['JSON', 'INT'], 'JSON', (json, position) => withoutNull(elementsOf(json).at(indexOf(position)))),
    overload(['JSON', 'VARCHAR'], 'JSON', (json, key) => withoutNull(memberOf(json, key))),
    overload(['VARCHAR', 'INT'], 'VARCHAR', (text, position) => [...text].at(indexOf(position)) ?? ''),
  ),
  ...named(
    'list_slice array_slice',
    overload(
      ['JSON', 'INT', 'INT'],
      'JSON',
      (json, from, to) => `[${elementsOf(json).slice(...sliceBounds(from, to))}]`,
    ),
    overload(['VARCHAR', 'INT', 'INT'], 'VARCHAR', (text, from, to) => sliceText(text, ...sliceBounds(from, to))),
  ),
  ...named(
    'length len',
    overload(['JSON'], 'BIGINT', json => (isArray(json) ? partsOf(json).length : lengthOf(unquoted(json)))),
  ),
  ...named(
    'json_array_length array_length',
    overload(['JSON'], 'BIGINT', json => elementsOf(json).length),
  ),
  ...named(
    'list_contains array_contains',
    overload(['JSON', 'VARCHAR'], 'BOOLEAN', (json, text) =>
      elementsOf(json).some(part => part !== 'null' && unquoted(part) === text),
    ),
    overload(['JSON', 'BIGINT'], 'BOOLEAN', (json, value) => elementsOf(json).includes(String(value))),
    overload(['JSON', 'DOUBLE'], 'BOOLEAN', (json, value) => elementsOf(json).some(part => Number(part) === value)),
  ),
  json_keys: [overload(['JSON'], 'JSON', json => `[${entriesOf(json).filter((_, index) => index % 2 === 0)}]`)],
}
