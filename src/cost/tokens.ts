import { XFlowError } from '../data/errors.ts'

const OBJECTIVE_LENGTH_MAX = 16 << 10

export interface Token {
  /** `break` ends a statement. `label` is what follows `label(`, which may be spelt like `Price-GB`. */
  readonly kind: 'label' | 'word' | 'number' | 'symbol' | 'break'
  /** In lower case, but for a label. */
  readonly text: string
  readonly offset: number
}

const TOKEN =
  /([^\S\r\n]+|#[^\r\n]*)|([\r\n;])|((?<=\blabel *\( *)[^\s(),#;]+)|([a-z_]\w*)|((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?%?)|([<>!]=|[-+*/(),=<>:])/iy
const KINDS = [undefined, 'break', 'label', 'word', 'number', 'symbol'] as const

/** An error that shows its place in the text. */
export function errorAt(text: string, offset: number, problem: string): XFlowError {
  const before = text.slice(0, offset).split(/\r\n|\r|\n/)
  const start = before[before.length - 1].replace(/^\ufeff/, '')
  const shown = start.slice(-80)
  const rest = /^.{0,40}/.exec(text.slice(offset))?.[0]
  const place = `line ${before.length}, column ${start.length + 1}:`
  const lines = [problem, place, shown + rest, `${' '.repeat(shown.length)}^`]
  return new XFlowError('usage', lines.map(line => line.replace(/\p{Cc}/gu, ' ')).join('\n  '))
}

export function tokenize(text: string): Token[] {
  if (text.length > OBJECTIVE_LENGTH_MAX) {
    throw errorAt(text, OBJECTIVE_LENGTH_MAX, `An objective has at most ${OBJECTIVE_LENGTH_MAX} characters.`)
  }
  const tokens: Token[] = []
  let depth = 0
  for (let offset = 0; offset < text.length; offset = TOKEN.lastIndex) {
    TOKEN.lastIndex = offset
    const match = TOKEN.exec(text)
    if (match === null) throw errorAt(text, offset, `Unexpected character ${JSON.stringify(text[offset])}.`)
    const kind = KINDS[match.slice(1).findIndex(group => group !== undefined)]
    if (kind === undefined) continue
    const token: Token = { kind, text: kind === 'label' ? match[0] : match[0].toLowerCase(), offset }
    depth += Number(token.text === '(') - Number(token.text === ')')
    // A statement goes on past the end of a line inside brackets, and where an operator ends it or begins the next.
    const last = tokens.at(-1)
    if (kind === 'break' && (depth > 0 || last === undefined || last.kind === 'break' || isOperator(last))) continue
    if (isOperator(token) && last?.kind === 'break') tokens.pop()
    tokens.push(token)
  }
  return [...tokens, { kind: 'break', text: '', offset: text.trimEnd().length }]
}

function isOperator({ kind, text }: Token): boolean {
  return kind === 'symbol' && text !== '(' && text !== ')'
}
