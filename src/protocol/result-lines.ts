import type { Report } from '../data/frame.ts'
import type { Field } from '../data/schema.ts'

export interface Opening {
  readonly id: string
  readonly columns: readonly Pick<Field, 'name' | 'type'>[]
  /** Its last column is `_op`, and says what to do with the row. In another query that name means nothing. */
  readonly revises: boolean
}

/** The lines that answer `POST /api/queries`: `started`, rows and reports, and last `ended` or `error`. */
export type ResultLine =
  | { readonly started: Opening }
  | { readonly row: Readonly<Record<string, unknown>> }
  | { readonly report: Report }
  | { readonly ended: true }
  | { readonly error: string }
