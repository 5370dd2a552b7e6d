// JSON documents that hold their records in an array, such as {"count":2,"items":[{…},{…}]}.
import { ROW_BYTES_MAX } from '../../data/limits.ts'
import { isJson, TOO_LARGE } from '../../ingest/records.ts'
import { findClose, outside } from './json-brackets.ts'

/** Each candidate costs a parse of all that precedes it. */
const CANDIDATES_MAX = 16
const FEATURES = Buffer.from('"features"')
const ARRAY_MEMBER = /"([\w@ .-]{1,64})"\s*:\s*\[(?=\s*[{\]])/g

interface Member {
  readonly key: string
  /** The index after its opening bracket. */
  readonly start: number
}

/** The object's own members that are arrays of objects. The object need not be whole. */
function* arraysIn(object: Buffer): Generator<Member> {
  const text = object.toString('latin1', 0, ROW_BYTES_MAX)
  if (!/^\s*\{/.test(text)) return
  let tried = 0
  for (const { 0: lead, 1: key, index } of text.matchAll(ARRAY_MEMBER)) {
    const start = index + lead.length
    if (isJson(`${text.slice(0, start)}]}`)) yield { key, start }
    if (++tried === CANDIDATES_MAX) return
  }
}

/** Where the features of a GeoJSON collection begin, or -1 for any other object. */
export function featuresIn(object: Buffer): number {
  if (!object.includes(FEATURES)) return -1
  const start = [...arraysIn(object)].find(({ key }) => key === 'features')?.start ?? -1
  // With sorted keys the collection's type comes last, but its first feature's is near.
  return /"type"\s*:\s*"Feature(?:Collection)?"/.test(object.toString('latin1', 0, ROW_BYTES_MAX)) ? start : -1
}

/** Why an object past the size of a row is refused, if an array of records is what makes it so. */
export function wrapperComplaint(object: Buffer): string | undefined {
  const head = object.subarray(0, ROW_BYTES_MAX)
  const key = [...arraysIn(head)].find(({ start }) => findClose(head, start - 1, outside()) < 0)?.key
  return key && `${TOO_LARGE}, with its records inside "${key}" (take them out with jq -c '."${key}"[]')`
}
