import { XFlowError } from '../data/errors.ts'
import { editDistance } from '../data/nearest.ts'

const CONTEXT_LENGTH = 60

export const NO_COLUMNS_YET = 'This stream has had no rows, so its columns are not known. Query it again once it has.'

/** An error that shows its place in the query. */
export function errorAt(sql: string, at: number, message: string): XFlowError {
  const lines = sql.slice(0, at).split('\n')
  const before = [...lines[lines.length - 1]]
  const after = [...sql.slice(at).split(/\r?\n/, 1)[0]]
  const left = before.length > CONTEXT_LENGTH ? ['…', ...before.slice(-CONTEXT_LENGTH)] : before
  const right = after.length > CONTEXT_LENGTH ? [...after.slice(0, CONTEXT_LENGTH), '…'] : after
  const excerpt = [...left, ...right].join('').replace(/\p{Cc}/gu, ' ')
  const place = `line ${lines.length}, column ${before.length + 1}`
  return new XFlowError('query', `${message}\n  ${place}:\n  ${excerpt}\n  ${' '.repeat(left.length)}^`)
}

const COMPARED_LENGTH_MAX = 64
const LISTED_MAX = 12

/** Says that a name is unknown, and suggests the nearest one, or lists some if none is near. */
export function unknownName(kind: string, name: string, known: readonly string[]): string {
  const simplified = (text: string): string => text.slice(-COMPARED_LENGTH_MAX).toLowerCase()
  const wanted = simplified(name)
  // The last key alone of a nested field is as good as a slip of one letter.
  const edits = known.map(other =>
    simplified(other).endsWith(`.${wanted}`) ? 1 : editDistance(wanted, simplified(other)),
  )
  const least = edits.reduce((a, b) => Math.min(a, b), Infinity)
  const unknown = `Unknown ${kind} "${name}".`
  if (known.length === 0) return `${unknown} There are no ${kind}s yet.`
  const nearest = known[edits.indexOf(least)]
  if (least <= Math.max(1, wanted.length / 2)) return `${unknown} Did you mean "${nearest}"?`
  return known.length > LISTED_MAX
    ? `${unknown} The nearest is "${nearest}".`
    : `${unknown} The ${kind}s are: ${known.join(', ')}.`
}
