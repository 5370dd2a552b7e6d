import { XFlowError } from '../data/errors.ts'
import { COLUMN_NAME_LENGTH_MAX, COLUMNS_MAX } from '../data/limits.ts'
import { type Field, nameOfPath, pathOfName, type Schema, TYPES, type Type } from '../data/schema.ts'
import { unreserved } from './draft.ts'
import { quote } from './reports.ts'

const SYNONYMS: Partial<Record<Type, readonly string[]>> = {
  BOOLEAN: ['BOOL'],
  BIGINT: ['INT', 'INTEGER'],
  DOUBLE: ['FLOAT', 'REAL', 'NUMBER'],
  TIMESTAMP: ['DATETIME'],
  VARCHAR: ['TEXT', 'STRING'],
}

/** Reads `{"name": "TYPE"}`, or `[{"name", "type"}]` as `xflow streams` prints it. */
export function parseSchema(value: unknown): Schema {
  if (typeof value !== 'object' || value === null) throw misshapen()
  const pairs: unknown[][] = Array.isArray(value)
    ? value.map(field => [field?.name, field?.type])
    : Object.entries(value)
  if (pairs.length > COLUMNS_MAX) throw new XFlowError('usage', `a schema may have at most ${COLUMNS_MAX} columns`)
  const fields = new Map<string, Field>()
  for (const [name, type] of pairs) {
    const field = fieldOf(name, type)
    if (fields.has(field.name))
      throw new XFlowError('usage', `the schema declares ${quote(field.name)} twice; keep one`)
    fields.set(field.name, field)
  }
  return [...fields.values()]
}

function fieldOf(name: unknown, typeName: unknown): Field {
  if (typeof name !== 'string' || typeof typeName !== 'string' || name.length > COLUMN_NAME_LENGTH_MAX)
    throw misshapen()
  const wanted = typeName.trim().toUpperCase()
  const type = TYPES.find(type => type === wanted || SYNONYMS[type]?.includes(wanted))
  if (type === undefined) {
    const known = TYPES.filter(type => type !== 'NULL').join(', ')
    throw new XFlowError(
      'usage',
      `the schema gives ${quote(name)} the unknown type ${quote(typeName)}; use one of ${known}`,
    )
  }
  const [top = '', ...rest] = pathOfName(name)
  return { name: nameOfPath([top.endsWith('_') ? top : unreserved(top), ...rest]), type }
}

function misshapen(): XFlowError {
  return new XFlowError(
    'usage',
    'a schema is {"name": "TYPE", …} or [{"name": …, "type": …}, …], with a.b for a nested field',
  )
}
