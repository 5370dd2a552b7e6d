// As much of SQL as it takes to colour it, to quote a name and to find an error's place.

import { type Child, html } from './dom.ts'

const KEYWORDS = new Set(
  `all and as asc asof between by case cast desc distinct else emit end every false filter from group having hop in
  interval is join left like limit not null on or order over partition qualify revisions select session then true
  tumble union using when where with within`.split(/\s+/),
)
const TOKEN = /--.*|\/\*[\s\S]*?\*\/|'[^']*'|"[^"]*"|[\p{L}\p{N}_$]+|\s+|[\s\S]/gu

/** The token at `errorAt` is marked. */
export function coloured(sql: string, errorAt = -1): Child {
  const tokens = Array.from(sql.matchAll(TOKEN), ({ 0: text, index }) => {
    if (errorAt >= index && errorAt < index + text.length) return html('mark', {}, text)
    const kind = kindOf(text)
    return kind ? html('span', { class: kind }, text) : text
  })
  return [tokens, errorAt >= sql.length && html('mark', {}, ' ')]
}

function kindOf(token: string): string | undefined {
  if (KEYWORDS.has(token.toLowerCase())) return 'keyword'
  if (/^['\d]/.test(token)) return 'literal'
  return /^(--|\/\*)/.test(token) ? 'comment' : undefined
}

export function quoted(name: string): string {
  return /^[a-z_]\w*$/i.test(name) && !KEYWORDS.has(name.toLowerCase()) ? name : `"${name.replaceAll('"', '""')}"`
}

/** Takes apart a message that ends with a place and an excerpt. Its columns count code points. */
export function locate(sql: string, error: string): { message: string; at?: number } {
  const [, cause, line, column] = /^([\s\S]*)\n {2}line (\d+), column (\d+):\n.*\n *\^$/.exec(error) ?? []
  if (cause === undefined) return { message: error }
  const lines = sql.split('\n').slice(0, Number(line))
  const before = [...(lines.pop() ?? '')].slice(0, Number(column) - 1).join('')
  return { message: `Line ${line}, column ${column}: ${cause}`, at: [...lines, before].join('\n').length }
}
