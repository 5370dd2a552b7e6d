// For inputs whose rows have the same columns whatever they hold.
import type { Schema, Type } from '../data/schema.ts'
import type { Draft } from '../ingest/draft.ts'
import { putRecord } from '../ingest/records.ts'

export function schemaOf(types: Readonly<Record<string, Type>>): Schema {
  return Object.entries(types).map(([name, type]) => ({ name, type }))
}

/** Puts a row into the draft with these types, where they would otherwise be inferred. */
export function putRow(draft: Draft, schema: Schema, row: object): void {
  for (const { name, type } of schema) {
    const slot = draft.slot(draft.root, name)
    slot.type = type
    slot.opaque = type === 'JSON'
  }
  putRecord(draft, row)
}

/** A row as a line of `jsonl`, which unlike JSON has NaN and the infinities. */
export function lineOf(row: object): string {
  const members = Object.entries(row).map(
    ([name, value]) => `"${name}":${typeof value === 'number' ? value : JSON.stringify(value ?? null)}`,
  )
  return `{${members.join(',')}}\n`
}
