import type { Field, Schema } from '../../src/data/schema.ts'
import { MISSING_COLUMN, type Printer } from '../../src/printing/printer.ts'
import { neutralise, type Speller, type Style, spellerOf } from '../../src/printing/values.ts'

const STYLE: Style = { null: 'NULL', text: neutralise, json: neutralise, word: text => text }
const MARK_STYLE: Style = { ...STYLE, null: '' }
const MISSING: Field = { name: MISSING_COLUMN, type: 'VARCHAR' }
const GAP = '  '
/** A longer value is shown whole, but does not widen its column for every other row. */
const WIDTH_MAX = 100

const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/gu
const DOUBLE_WIDTH =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\u{20000}-\u{3fffd}]/gu

/** A table that is printed as its rows come. When a column has to widen or is added, the header is printed again. */
export function tablePrinter(schema: Schema): Printer {
  /** Marks and `_missing` join these when a row first has them. */
  const shown = schema.filter(field => !field.isMark)
  let widths: number[] = []

  const line = (cells: readonly string[]): string => {
    const padded = cells.map((cell, column) => {
      const padding = ' '.repeat(Math.max(0, widths[column] - widthOf(cell)))
      return ['BIGINT', 'DOUBLE'].includes(shown[column].type) ? padding + cell : cell + padding
    })
    return `${padded.join(GAP).trimEnd()}\n`
  }

  const headerFor = (rows: readonly (readonly string[])[]): string => {
    const names = shown.map(field => neutralise(field.name))
    const needed = names.map((name, column) =>
      rows.reduce((width, row) => Math.max(width, Math.min(WIDTH_MAX, widthOf(row[column] ?? ''))), widthOf(name)),
    )
    if (needed.every((width, column) => width <= widths[column])) return ''
    const isFirst = widths.length === 0
    // Room to spare, so that values that keep growing seldom break the table.
    widths = needed.map((width, column) => (width <= widths[column] ? widths[column] : width + 2))
    return `${isFirst ? '' : '\n'}${line(names)}${line(widths.map(width => '─'.repeat(width)))}`
  }

  return {
    rows(batch, missing) {
      const spellerFor = (field: Field): Speller =>
        field === MISSING
          ? () => neutralise(missing.join(', '))
          : spellerOf(batch.columns.get(field.name), field.isMark ? MARK_STYLE : STYLE)
      for (const mark of [...schema, MISSING].filter(field => !shown.includes(field))) {
        const spell = spellerFor(mark)
        if (batch.times.some((_, row) => spell(row) !== '')) shown.push(mark)
      }
      const spellers = shown.map(spellerFor)
      const rows = Array.from({ length: batch.length }, (_, row) => spellers.map(spell => spell(row)))
      return headerFor(rows) + rows.map(line).join('')
    },
    end: () => headerFor([]),
  }
}

/** In a terminal's cells. */
function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : [...text.replace(ZERO_WIDTH, '').replace(DOUBLE_WIDTH, '  ')].length
}
