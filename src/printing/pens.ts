// Writes the usual numbers and times without making a string of each. All else is left to the column's speller.
import { type Column, isText, type NumberColumn } from '../data/column.ts'
import type { Page } from './page.ts'
import { type Speller, type Style, spellerOf } from './values.ts'

/** Writes one row's value, just as `spellerOf` spells it. */
export type Pen = (row: number) => void

const DIGITS_LIMIT = 2 ** 31
/** The end of the year 9999, after which a time has another form. */
const TIME_LIMIT = 253_402_300_800_000

export function penOf(column: Column | undefined, style: Style, page: Page): Pen {
  const spell = spellerOf(column, style)
  if (column === undefined || isText(column) || column.type === 'BOOLEAN') return row => page.text(spell(row))
  return column.type === 'TIMESTAMP' ? timePen(column, spell, page) : numberPen(column, spell, page)
}

/** A number that three decimal places give back exactly has no shorter spelling than those, less their last zeros. */
function numberPen({ values, nulls }: NumberColumn, spell: Speller, page: Page): Pen {
  return row => {
    const size = Math.abs(values[row])
    const thousandths = Math.round(1000 * size)
    if (nulls?.[row] || !(size < DIGITS_LIMIT) || thousandths / 1000 !== size) return page.text(spell(row))
    if (values[row] < 0) page.text('-')
    const whole = Math.floor(size)
    page.digits(whole)
    const fraction = (thousandths - 1000 * whole) | 0
    if (fraction === 0) return
    page.text('.')
    if (fraction % 100 === 0) page.digits(fraction / 100)
    else if (fraction % 10 === 0) page.digits(fraction / 10, 2)
    else page.digits(fraction, 3)
  }
}

/** Times in one second differ only in the three digits before the Z. */
function timePen({ values, nulls }: NumberColumn, spell: Speller, page: Page): Pen {
  let second = Number.NaN
  let before = Buffer.alloc(0)
  let after = ''
  return row => {
    const time = values[row]
    if (nulls?.[row] || !(time >= 0 && time < TIME_LIMIT)) return page.text(spell(row))
    if (!(time >= second && time < second + 1000)) {
      const spelled = spell(row)
      const end = spelled.lastIndexOf('Z')
      second = time - (time % 1000)
      before = Buffer.from(spelled.slice(0, end - 3))
      after = spelled.slice(end)
    }
    page.encoded(before)
    page.digits(time - second, 3)
    page.text(after)
  }
}
