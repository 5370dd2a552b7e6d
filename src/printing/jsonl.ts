import { cellAt } from '../data/column.ts'
import type { Schema } from '../data/schema.ts'
import { Page } from './page.ts'
import { penOf } from './pens.ts'
import { MISSING_COLUMN, type Printer } from './printer.ts'
import { neutralise, type Style } from './values.ts'

const STYLE: Style = {
  null: 'null',
  text: text => JSON.stringify(text),
  // In valid JSON a line break can only be spacing.
  json: text => text.replace(/[\r\n\t]+/g, ' '),
  word: text => `"${text}"`,
}

export function jsonlPrinter(schema: Schema, isTerminal: boolean): Printer {
  const keys = schema.map(({ name }, index) => Buffer.from(`${index > 0 ? ',' : ''}${JSON.stringify(name)}:`))
  return {
    rows(batch, missing) {
      const columns = schema.map(({ name }) => batch.columns.get(name))
      const page = new Page(batch.length * schema.length)
      const pens = columns.map(column => penOf(column, STYLE, page))
      const close = missing.length > 0 ? `,"${MISSING_COLUMN}":${JSON.stringify(missing)}}\n` : '}\n'
      const line = (row: number): void => {
        page.text('{')
        for (let column = 0; column < keys.length; column++) {
          if (schema[column].isMark && cellAt(columns[column], row) === null) continue
          page.encoded(keys[column])
          pens[column](row)
        }
        page.text(close)
      }
      for (let row = 0; row < batch.length; row++) line(row)
      return isTerminal ? String(page).replace(/[^\n]+/g, neutralise) : String(page)
    },
    end: () => '',
  }
}
