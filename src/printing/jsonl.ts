import type { Schema } from '../data/schema.ts'
import { MISSING_COLUMN, type Printer } from './printer.ts'
import { neutralise, type Style, spellerOf } from './values.ts'

const STYLE: Style = {
  null: 'null',
  text: text => JSON.stringify(text),
  // In valid JSON a line break can only be spacing.
  json: text => text.replace(/[\r\n\t]+/g, ' '),
  word: text => `"${text}"`,
}

export function jsonlPrinter(schema: Schema, isTerminal: boolean): Printer {
  const keys = schema.map(({ name }, index) => `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`)
  return {
    rows(batch, missing) {
      const spellers = schema.map(({ name }) => spellerOf(batch.columns.get(name), STYLE))
      const close = missing.length > 0 ? `,"${MISSING_COLUMN}":${JSON.stringify(missing)}}` : '}'
      let text = ''
      for (let row = 0; row < batch.length; row++) {
        let line = '{'
        for (let column = 0; column < keys.length; column++) {
          const value = spellers[column](row)
          if (!schema[column].isMark || value !== STYLE.null) line += keys[column] + value
        }
        text += `${isTerminal ? neutralise(line + close) : line + close}\n`
      }
      return text
    },
    end: () => '',
  }
}
