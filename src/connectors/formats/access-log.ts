import type { Draft } from '../../ingest/draft.ts'
import { putInteger } from '../../ingest/records.ts'
import { Rejection } from '../../ingest/reports.ts'
import { Kind } from '../../ingest/slot.ts'
import { schemaOf } from '../rows.ts'
import { AccessLogScanner } from './access-log-scanner.ts'
import { type Format, startsAnywhere } from './format.ts'
import { eachLine, parseAsText, plainLine } from './lines.ts'
import { NamedSlots } from './named-slots.ts'

const FIELDS = schemaOf({
  client: 'VARCHAR',
  user: 'VARCHAR',
  time: 'TIMESTAMP',
  method: 'VARCHAR',
  path: 'VARCHAR',
  protocol: 'VARCHAR',
  status: 'BIGINT',
  bytes: 'BIGINT',
  referrer: 'VARCHAR',
  agent: 'VARCHAR',
})

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)`
const VIRTUAL_HOST = String.raw`(?:[\w.-]+:\d+ (?=\S+ - [^[]))?`
/** The bounds on the user and the time keep matching linear. The last quote may be missing, and more may follow. */
const LINE = new RegExp(
  String.raw`^\s*${VIRTUAL_HOST}(\S+) \S+ ([^[]{1,256}) \[([^\]]{1,64})\] ${QUOTED}" (\d{3}|-) (\d+|-)(?!\S)` +
    `(?: ${QUOTED}(?:" ${QUOTED})?)?`,
)
const REQUEST = /^([A-Z][A-Z_-]*) (.+?)(?: ([A-Z]+\/\d(?:\.\d)?))?$/s

/** The common and combined logs of Apache and nginx. */
export const accessLog: Format = {
  name: 'access-log',
  extensions: [],
  recognises: ({ lines }) => lines.some(line => LINE.test(plainLine(line))),
  ...startsAnywhere(draft => {
    const slots = new NamedSlots(draft, FIELDS)
    const scanner = new AccessLogScanner(draft, slots)
    const put = (line: string): void => putLine(draft, slots, line)
    return eachLine(draft, {
      parse(cursor) {
        const end = scanner.scan(cursor)
        return end >= 0 ? end : parseAsText(cursor, put)
      },
    })
  }),
}

/** Reads any line, of which the scanner reads the usual ones faster. */
function putLine(draft: Draft, slots: NamedSlots, line: string): void {
  const match = LINE.exec(line)
  if (match === null) throw new Rejection('it is not in the common or combined log format')
  const [, client, user, time, request, status, bytes, referrer, agent] = match
  // What a scanner or a TLS client sends to an HTTP port is no request, but is worth keeping: it becomes the path.
  const [, method, path, protocol] = REQUEST.exec(request) ?? [request, undefined, request || undefined]
  const values = [client, user, time, method, path, protocol, status, bytes, referrer, agent]
  for (let field = 0; field < FIELDS.length; field++) {
    const slot = slots.at(field)
    const value = values[field]
    if (!slot.wanted) continue
    if (value === undefined || value === '-') slot.put(draft.length, Kind.NULL, 0)
    else if (FIELDS[field].type === 'BIGINT') putInteger(slot, draft.length, value)
    else slot.putText(draft.length, Kind.TEXT, unescaped(value))
  }
}

/** Restores quotes and backslashes. Other escapes stand for unprintable bytes, and read better as they are. */
function unescaped(text: string): string {
  return text.includes('\\') ? text.replace(/\\(?:("|x22)|\\|x5c)/gi, (_, isQuote) => (isQuote ? '"' : '\\')) : text
}
