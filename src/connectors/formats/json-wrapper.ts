// JSON documents that hold their records in an array, such as {"count":2,"items":[{…},{…}]}.
import { ROW_BYTES_MAX } from '../../data/limits.ts'
import { nameOfPath } from '../../data/schema.ts'
import { isJson } from '../../ingest/records.ts'
import { textOf } from '../decoding.ts'
import { findClose, outside } from './json-brackets.ts'

const FEATURES = Buffer.from('"features"')
/** A string, with the bracket that opens its value if it is the key of one; or the end of an object. */
const TOKEN = /("[^"\\\n]*(?:\\.[^"\\\n]*)*"?)(?:\s*:\s*([[{]))?|\}/g
const RECORD_OR_END = /\s*[{\]]/y
/** Each candidate costs a parse of all that precedes it. */
const ARRAYS_MAX = 64
const KEYS_MAX = 8

/** An array of objects, or an empty one, that only objects enclose. */
export interface RecordArray {
  /** Its keys, spelled as a column's name. */
  readonly path: string
  /** How many brackets are open within it. */
  readonly depth: number
  /** The index after its opening bracket. */
  readonly start: number
  /** The index after its closing bracket, or -1 if that is not in sight. */
  readonly end: number
  readonly isEmpty: boolean
}

/** Those that begin within the size of a row. The object need not be whole. */
export function arraysIn(object: Buffer): RecordArray[] {
  const head = object.subarray(0, ROW_BYTES_MAX)
  const text = head.toString('latin1')
  const arrays: RecordArray[] = []
  const keys: string[] = []
  if (!/^\s*\{/.test(text)) return arrays
  TOKEN.lastIndex = 0
  for (let match = TOKEN.exec(text); match !== null && arrays.length < ARRAYS_MAX; match = TOKEN.exec(text)) {
    const [token, key, bracket] = match
    if (token === '}' && keys.pop() === undefined) break
    if (bracket === '{') keys.push(key)
    if (bracket !== '[') continue
    const start = TOKEN.lastIndex
    const end = findClose(head, start - 1, outside())
    RECORD_OR_END.lastIndex = start
    const opening = RECORD_OR_END.exec(text)?.[0]
    if (opening !== undefined && keys.length < KEYS_MAX) {
      if (!isJson(`${text.slice(0, start)}]${'}'.repeat(keys.length + 1)}`)) break
      const path = nameOfPath([...keys, key].map(key => JSON.parse(textOf(Buffer.from(key, 'latin1')))))
      arrays.push({ path, depth: keys.length + 2, start, end, isEmpty: opening.endsWith(']') })
    }
    if (end < 0) break
    TOKEN.lastIndex = end
  }
  return arrays
}

/** The features, if the object is a GeoJSON collection. */
export function featuresIn(object: Buffer): RecordArray | undefined {
  if (!object.includes(FEATURES)) return undefined
  // With sorted keys the collection's type comes last, but its first feature's is near.
  if (!/"type"\s*:\s*"Feature(?:Collection)?"/.test(object.toString('latin1', 0, ROW_BYTES_MAX))) return undefined
  return arraysIn(object).find(({ path }) => path === 'features')
}

/** The only array that can be meant, if the object cannot be a row: it is too large, or lacks the field for its time. */
export function evidentRecords(object: Buffer, timeField: string | undefined): RecordArray | undefined {
  const arrays = arraysIn(object).filter(({ isEmpty }) => !isEmpty)
  const isTooLarge = object.length > ROW_BYTES_MAX
  if (isTooLarge && arrays.length === 1 && arrays[0].end < 0) return arrays[0]
  if (timeField === undefined || timeField === 'none' || arrays.length === 0) return undefined
  const key = `"${timeField.split('.').at(-1)?.toLowerCase()}"`
  const hasField = (start: number, end: number): boolean =>
    textOf(object, start, end < 0 ? ROW_BYTES_MAX : end)
      .toLowerCase()
      .split(key)
      .some((after, index) => index > 0 && /^\s*:/.test(after))
  const timed = arrays.filter(({ start, end }) => hasField(start, end))
  if (timed.length !== 1) return undefined
  const [{ start, end }] = timed
  return isTooLarge || !(hasField(0, start) || hasField(end, object.length)) ? timed[0] : undefined
}

/** How to ask for the records in an object, if it has any. */
export function recordsHint(object: Buffer): string | undefined {
  const options = arraysIn(object).flatMap(({ path, isEmpty }) => (isEmpty ? [] : `--records ${path}`))
  return options.length === 0 ? undefined : `for the records inside it, pass ${options.slice(-3).join(' or ')}`
}

/** The same, for input that is so far one object with records in it, and that will be read as one row. */
export function loneWrapperHint(bytes: Buffer, timeField: string | undefined): string | undefined {
  const end = findClose(bytes.subarray(0, ROW_BYTES_MAX), 0, outside())
  const object = end < 0 ? bytes : bytes.subarray(0, end)
  if (end >= 0 && bytes.toString('latin1', end, end + 256).trim() !== '') return undefined
  const isRow = object.length <= ROW_BYTES_MAX && !featuresIn(object) && !evidentRecords(object, timeField)
  return isRow ? recordsHint(object) : undefined
}
