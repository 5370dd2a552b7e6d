// A broker's message as JSON Lines. Its JSON is never parsed and written again, which would round long integers.
import { isUtf8 } from 'node:buffer'
import { ROW_BYTES_MAX } from '../../data/limits.ts'

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/
/** In valid JSON: each string, with the colon that makes it a key, and each bracket. */
const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"(?:\s*:)?|[[\]{}]/g

export function linesOf(topic: string, payload: Uint8Array): string {
  // These lines are no JSON, so they are skipped, counted and reported as any such line is.
  if (payload.length > ROW_BYTES_MAX) return `a message over 1 MiB on ${JSON.stringify(topic)}`
  if (!isUtf8(payload)) return `a message that is not UTF-8 on ${JSON.stringify(topic)}`
  const text = Buffer.from(payload.buffer, payload.byteOffset, payload.length).toString().trim()
  const lead = `{"topic":${JSON.stringify(topic)}`
  const objects = objectsIn(text)
  if (objects !== undefined)
    return objects.map(object => lead + (/^\{\s*\}$/.test(object) ? '}' : `,${object.slice(1)}`)).join('\n')
  if (text === '') return `${lead}}`
  if (NUMBER.test(text)) return `${lead},"value":${text}}`
  const quoted = text.startsWith('"') ? parsed(text) : undefined
  return `${lead},"text":${JSON.stringify(quoted ?? text)}}`
}

/** One object or an array of them, each on one line. */
function objectsIn(text: string): string[] | undefined {
  if (!/^(?:\{\s*["}]|\[\s*\{)/.test(text)) return undefined
  const flat = text.replace(/[\r\n]/g, ' ')
  const isArray = flat.startsWith('[')
  if (!isArray && !/"topic"/i.test(flat)) return [flat]
  const value = parsed(flat)
  // The format's own reader takes NaN, and reports what is broken.
  if (value === undefined) return isArray ? undefined : [flat]
  return [value].flat().every(isObject) ? split(flat, isArray ? 1 : 0) : undefined
}

/** The objects at that depth. A `topic` of their own is renamed, to leave that name to the broker's. */
function split(json: string, objectDepth: number): string[] {
  const objects: string[] = []
  let [depth, from, object] = [0, 0, '']
  for (const { 0: token, index } of json.matchAll(TOKENS)) {
    if (token === '{' || token === '[') {
      if (depth++ === objectDepth) [from, object] = [index, '']
    } else if (token === '}' || token === ']') {
      if (--depth === objectDepth) objects.push(object + json.slice(from, index + 1))
    } else if (depth === objectDepth + 1 && /^"topic"\s*:$/i.test(token)) {
      object += `${json.slice(from, index)}"payload_`
      from = index + 1
    }
  }
  return objects
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

function isObject(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
