// Where values cross between the engine and users' code, which is trusted with the process but not to be right.

import { messageOf } from '../../../overlay/errors.ts'
import type { Cell } from '../../data/column.ts'
import { TEXT_LENGTH_MAX } from '../limits.ts'
import { integerCell } from '../values.ts'
import type { Code } from './definitions.ts'
import type { UserType } from './signature.ts'

const SHOWN_LENGTH_MAX = 200

/** What a user's function did wrong. Its message goes on from the function's name. */
export class Fault extends Error {}

/** Anything may have been thrown, by the code or by a getter of something that it returned. */
export function complaintOf(error: unknown): string {
  if (error instanceof Fault) return error.message
  const message = typeof error === 'object' && !(error instanceof Error) ? shown(error) : messageOf(error)
  return `threw: ${String(message)
    .replace(/\p{Cc}/gu, ' ')
    .slice(0, SHOWN_LENGTH_MAX)}`
}

export function invoke(code: Code, ...args: unknown[]): unknown {
  const result = code(...args)
  if (!(result instanceof Promise)) return result
  result.catch(() => {})
  throw new Fault('returned a promise, but must not wait for anything')
}

/** As a client's rows have them. */
export function argumentsOf(cells: readonly Cell[], types: readonly UserType[]): unknown[] {
  return types.map((type, i) => {
    const cell = cells[i]
    if (cell === null) return null
    if (type === 'BOOLEAN') return cell !== 0
    if (type === 'TIMESTAMP') return new Date(Number(cell))
    return type === 'JSON' ? JSON.parse(String(cell)) : cell
  })
}

const READERS: Record<UserType, (value: unknown) => Cell | undefined> = {
  BOOLEAN: value => (typeof value === 'boolean' ? Number(value) : undefined),
  BIGINT: value => {
    const integer = typeof value === 'bigint' || Number.isInteger(value) ? BigInt(value as number | bigint) : undefined
    return integer !== undefined && BigInt.asIntN(64, integer) === integer ? integerCell(integer) : undefined
  },
  DOUBLE: value => (typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined),
  TIMESTAMP: value => (value instanceof Date && !Number.isNaN(value.getTime()) ? value.getTime() : undefined),
  // Half a character would not survive the network.
  VARCHAR: value => (typeof value === 'string' ? value.replace(/\p{Cs}/gu, '\uFFFD') : undefined),
  JSON: value => JSON.stringify(value),
}

/** `place` says where the value was found, if it is not the whole result. */
export function cellFrom(value: unknown, type: UserType, place = ''): Cell {
  if (value === null || value === undefined) return null
  const cell = READERS[type](value)
  if (cell === undefined) throw new Fault(`gave ${shown(value)}${place}, which is not a ${type}`)
  if (typeof cell === 'string' && cell.length > TEXT_LENGTH_MAX)
    throw new Fault(`gave more than ${TEXT_LENGTH_MAX} characters${place}`)
  return cell
}

export function shown(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, SHOWN_LENGTH_MAX))
  if (typeof value === 'function') return 'a function'
  return typeof value === 'object' && value !== null
    ? `an object (${value.constructor?.name ?? 'Object'})`
    : String(value)
}
