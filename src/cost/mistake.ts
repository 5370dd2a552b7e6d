import { XFlowError } from '../data/errors.ts'
import { nearest } from '../data/nearest.ts'

const CONTEXT_LENGTH = 60
const NAME_LENGTH_MAX = 64

/** A fault at an offset in an objective. Whoever holds the text turns it into an error to show. */
export class Mistake extends Error {
  readonly at: number

  constructor(at: number, message: string) {
    super(message)
    this.at = at
  }

  shownIn(text: string): XFlowError {
    const lines = text.slice(0, this.at).split(/\r\n?|\n/)
    const before = [...lines[lines.length - 1].replace(/^\ufeff/, '')]
    const after = [...text.slice(this.at).split(/[\r\n]/, 1)[0]]
    const left = before.length > CONTEXT_LENGTH ? ['…', ...before.slice(-CONTEXT_LENGTH)] : before
    const right = after.length > CONTEXT_LENGTH ? [...after.slice(0, CONTEXT_LENGTH), '…'] : after
    const place = `line ${lines.length}, column ${before.length + 1}:`
    const shown = [this.message, place, [...left, ...right].join(''), `${' '.repeat(left.length)}^`]
    return new XFlowError('usage', shown.map(line => line.replace(/\p{Cc}/gu, ' ')).join('\n  '))
  }
}

export function unknown(at: number, kind: string, name: string, known: readonly string[]): Mistake {
  const shown = name.slice(0, NAME_LENGTH_MAX)
  const near = nearest(shown, known)
  const hint = near === undefined ? `The ${kind}s are: ${known.join(', ')}.` : `Did you mean "${near}"?`
  return new Mistake(at, `Unknown ${kind} "${shown}". ${hint}`)
}
