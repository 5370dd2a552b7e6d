// An event's id says where its reader stands in every source of the stream.
import { createHash } from 'node:crypto'
import type { SourceAddress } from '../../../overlay/trees/source.ts'
import { HttpError } from '../../http/route.ts'

const VERSION = '1'
const ID = new RegExp(`^${VERSION}-[0-9a-z]{1,10}(?:~[0-9a-f]{8}\\.[0-9a-z]{1,10}\\.[0-9a-z]{1,4})*$`)

/** The next frame, and how many of its rows have been read. */
export interface Place {
  position: number
  row: number
}

export interface Standpoint {
  /** A source that has no place is read whole if it began after this time, and otherwise from its end. */
  readonly since: number
  /** By the sources' tags. */
  readonly places: Map<string, Place>
}

export function tagOf({ root, id }: SourceAddress): string {
  return createHash('sha256').update(`${root}/${id}`).digest('hex').slice(0, 8)
}

export function formatEventId({ since, places }: Standpoint): string {
  let id = `${VERSION}-${Math.floor(since).toString(36)}`
  for (const [tag, { position, row }] of places) id += `~${tag}.${position.toString(36)}.${row.toString(36)}`
  return id
}

export function parseEventId(id: string): Standpoint {
  if (!ID.test(id)) throw new HttpError(400, 'Last-Event-ID is not the id of an event from this route')
  const [since, ...parts] = id.slice(VERSION.length + 1).split('~')
  const places = parts.map((part): [string, Place] => {
    const [tag, position, row] = part.split('.')
    return [tag, { position: Number.parseInt(position, 36), row: Number.parseInt(row, 36) }]
  })
  return { since: Number.parseInt(since, 36), places: new Map(places) }
}
