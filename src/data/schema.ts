/** `JSON` holds arrays and other values as their text. `NULL` is a field that has shown no value yet. */
export const TYPES = ['NULL', 'BOOLEAN', 'BIGINT', 'DOUBLE', 'TIMESTAMP', 'VARCHAR', 'JSON'] as const
export type Type = (typeof TYPES)[number]

export interface Field {
  /** A nested field is named by its path: see `nameOfPath`. */
  readonly name: string
  readonly type: Type
  /** Set when the field always equals the row's event time plus this, so that watermarks speak of it too. */
  readonly timeOffsetMs?: number
  /** It says how far from exact its row is. An exact row has NULL there, and is shown without it. */
  readonly isMark?: boolean
}

export type Schema = readonly Field[]

/** The name of the peer that a row was published at. It travels as a column, but is in no schema. */
export const PEER_COLUMN = '_peer'
/** Says of a revision, or of a row that corrects a stream, whether it is an `insert` or a `retract`. */
export const OP_COLUMN = '_op'
/** The marks of a result under load shedding: the share of rows that it rests on, and its estimates' bounds. */
export const SAMPLED_COLUMN = '_sampled'
export const ERROR_COLUMN = '_error'

/** Keys joined by dots. A key that holds a dot or a quote is quoted as in SQL, so names never collide. */
export function nameOfPath(path: readonly string[]): string {
  return path.map(key => (/[."]|^$/.test(key) ? `"${key.replaceAll('"', '""')}"` : key)).join('.')
}

export function pathOfName(name: string): string[] {
  const keys = name.match(/"(?:[^"]|"")*"|[^.]+/g) ?? []
  return keys.map(key => (key.startsWith('"') ? key.slice(1, -1).replaceAll('""', '"') : key))
}

/** Where sources disagree the stricter type wins, as within one source: stray text never makes a column text. */
const PRECEDENCE: readonly Type[] = ['NULL', 'JSON', 'VARCHAR', 'BOOLEAN', 'BIGINT', 'DOUBLE', 'TIMESTAMP']

/** The schema of a stream, from those of its sources. */
export function mergeSchemas(schemas: readonly Schema[]): Schema {
  const merged = new Map<string, Field>()
  for (const field of schemas.flat()) {
    const other = merged.get(field.name) ?? field
    const type = PRECEDENCE.indexOf(other.type) > PRECEDENCE.indexOf(field.type) ? other.type : field.type
    const followsTime = field.timeOffsetMs !== undefined && field.timeOffsetMs === other.timeOffsetMs
    merged.set(field.name, {
      name: field.name,
      type,
      ...(followsTime && { timeOffsetMs: field.timeOffsetMs }),
      ...((field.isMark || other.isMark) && { isMark: true }),
    })
  }
  return [...merged.values()]
}
