import type { Schema } from '../data/schema.ts'
import { Page } from './page.ts'
import { penOf } from './pens.ts'
import { MISSING_COLUMN, type Printer } from './printer.ts'
import { neutralise, type Style } from './values.ts'

/** A spreadsheet would run text that starts like this, unless it is just a number or a dash. */
const FORMULA = /^(?![+-]\d*(?:\.\d+)?$)(?:[\t\r]|\s*[=+\-@])/

/**
 * The header has `_missing` only if the first rows need it. Later rows that need it get one more cell,
 * which names itself, since a header cannot be changed. `hasMissingColumn` is given to go on below an earlier header.
 */
export function csvPrinter(schema: Schema, isTerminal: boolean, hasMissingColumn?: boolean): Printer {
  const cell = (text: string): string => csvCell(isTerminal ? neutralise(text) : text)
  const style: Style = { null: '', text: cell, json: cell, word: text => text }
  const header = (names: readonly string[]): string => `${names.map(cell).join(',')}\n`
  const names = schema.map(field => field.name)
  return {
    rows(batch, missing) {
      const head = hasMissingColumn === undefined ? header(missing.length > 0 ? [...names, MISSING_COLUMN] : names) : ''
      hasMissingColumn ??= missing.length > 0
      const peers = `${hasMissingColumn ? '' : `${MISSING_COLUMN}: `}${missing.join(' ')}`
      const close = missing.length > 0 ? `,${cell(peers)}\n` : hasMissingColumn ? ',\n' : '\n'
      const page = new Page(batch.length * schema.length)
      const pens = names.map(name => penOf(batch.columns.get(name), style, page))
      for (let row = 0; row < batch.length; row++) {
        for (let column = 0; column < pens.length; column++) {
          if (column > 0) page.text(',')
          pens[column](row)
        }
        page.text(close)
      }
      return head + String(page)
    },
    end: () => (hasMissingColumn === undefined && names.length > 0 ? header(names) : ''),
  }
}

/** Empty text is quoted, to tell it from NULL. */
function csvCell(text: string): string {
  const inert = FORMULA.test(text) ? `'${text}` : text
  return /^$|^\s|\s$|[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}
