// One syslog message: RFC 5424, RFC 3164, or a line as syslog daemons write it to a file.
import type { Schema } from '../../data/schema.ts'
import type { TimeZone } from '../../data/time-zone.ts'
import { timeOfText } from '../../ingest/times.ts'
import { schemaOf } from '../rows.ts'

export const MESSAGE_SCHEMA: Schema = schemaOf({
  time: 'TIMESTAMP',
  host: 'VARCHAR',
  app: 'VARCHAR',
  pid: 'VARCHAR',
  facility: 'VARCHAR',
  severity: 'VARCHAR',
  level: 'BIGINT',
  msgid: 'VARCHAR',
  data: 'JSON',
  message: 'VARCHAR',
})

type StructuredData = Record<string, Record<string, string | string[]>>

export interface Message {
  time: Date | null
  host: string | null
  app: string | null
  pid: string | null
  facility: string | null
  severity: string | null
  level: number | null
  msgid: string | null
  data: StructuredData | null
  message: string
}

const FACILITIES = [
  ...'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock'.split(' '),
  ...Array.from({ length: 8 }, (_, n) => `local${n}`),
]
const SEVERITIES = 'emerg alert crit err warning notice info debug'.split(' ')
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ')
/** A date with no year that is further ahead of the clock than this is last year's. */
const AHEAD_MS_MAX = 7 * 86_400_000
const LEAP_YEARS_APART_MAX = 8

const PRIORITY = /^<(\d{1,2}|1[0-8]\d|19[01])>/
const MODERN = /^1 (-|\d{4}-\S{1,40}) (\S{1,255}) (\S{1,255}) (\S{1,255}) (\S{1,255}) (?=[-[])/
const YEARLESS = new RegExp(
  String.raw`^(${MONTHS.join('|')}) {1,2}(\d\d?) (?:(\d{4}) )?(\d\d:\d\d:\d\d(?:\.\d{1,9})?):?(?: |$)`,
)
const DATED = /^(\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:?\d\d)?)(?: |$)/
/** A word that ends in a colon is the tag, since local senders give no host. */
const HOST = /^([\w.:-]{0,254}\w) /
const TAG = /^([^\s:[\]]{1,128})(?:\[([^\s\]]{1,128})\]:?|:)(?: |$)/

/** Whatever is no header is part of the text, so nothing is refused. */
export function parseMessage(text: string, now: number, zone?: TimeZone): Message {
  const [mark = '', digits] = PRIORITY.exec(text) ?? []
  const priority = digits === undefined ? undefined : Number(digits)
  const message: Message = {
    time: null,
    host: null,
    app: null,
    pid: null,
    facility: priority === undefined ? null : FACILITIES[priority >> 3],
    severity: priority === undefined ? null : SEVERITIES[priority & 7],
    level: priority === undefined ? null : priority & 7,
    msgid: null,
    data: null,
    message: '',
  }
  const rest = text.slice(mark.length)
  return Object.assign(message, modernParts(rest, zone) ?? classicParts(rest, now, zone))
}

function modernParts(text: string, zone?: TimeZone): Partial<Message> | undefined {
  const header = MODERN.exec(text)
  if (header === null) return undefined
  const [time, host, app, pid, msgid] = header.slice(1).map(part => (part === '-' ? null : part))
  const rest = text.slice(header[0].length)
  const { data, length } = structuredDataOf(rest)
  const message = rest.slice(length).replace(/^ ?\ufeff?/, '')
  return { time: dateOf(timeOfText(time ?? '', undefined, zone)), host, app, pid, msgid, data, message }
}

function classicParts(text: string, now: number, zone?: TimeZone): Partial<Message> {
  const stamp = stampOf(text, now, zone)
  let rest = text.slice(stamp?.length)
  const [hostPart = '', host = null] = (stamp && HOST.exec(rest)) ?? []
  rest = rest.slice(hostPart.length)
  const [tagPart = '', app = null, pid = null] = TAG.exec(rest) ?? []
  return { time: stamp?.time ?? null, host, app, pid, message: rest.slice(tagPart.length) }
}

function stampOf(text: string, now: number, zone?: TimeZone): { time: Date; length: number } | undefined {
  const yearless = YEARLESS.exec(text)
  const match = yearless ?? DATED.exec(text)
  const time = match && dateOf(yearless ? latestTime(yearless, now, zone) : timeOfText(match[1], undefined, zone))
  return match && time ? { time, length: match[0].length } : undefined
}

function latestTime([, month, day, year, clock]: RegExpExecArray, now: number, zone?: TimeZone): number {
  const date = `${String(MONTHS.indexOf(month) + 1).padStart(2, '0')}-${day.padStart(2, '0')}`
  const timeIn = (year: number): number => {
    const reading = timeOfText(`${year}-${date}T${clock}Z`)
    return zone?.timeOf(reading, now) ?? reading
  }
  if (year !== undefined) return timeIn(Number(year))
  const latest = new Date(now + 2 * AHEAD_MS_MAX).getUTCFullYear()
  for (let year = latest; year >= latest - LEAP_YEARS_APART_MAX; year--) {
    const time = timeIn(year)
    if (time <= now + AHEAD_MS_MAX) return time
  }
  return Number.NaN
}

function dateOf(time: number): Date | null {
  return Number.isNaN(time) ? null : new Date(time)
}

/** As many whole elements as the text starts with. A name that is repeated gets a list. */
function structuredDataOf(text: string): { data: StructuredData | null; length: number } {
  if (/^-(?: |$)/.test(text)) return { data: null, length: 1 }
  const elements: [string, StructuredData[string]][] = []
  const opening = /\[([^\s=\]"]{1,255})/y
  const parameter = / ([^\s=\]"]{1,255})="([^"\\]*(?:\\.[^"\\]*)*)"/sy
  let length = 0
  for (let opened = opening.exec(text); opened !== null; opened = opening.exec(text)) {
    const values = new Map<string, string[]>()
    let end = opening.lastIndex
    parameter.lastIndex = end
    for (let found = parameter.exec(text); found !== null; found = parameter.exec(text)) {
      const known = values.get(found[1]) ?? []
      known.push(found[2].replace(/\\(["\\\]])/g, '$1'))
      values.set(found[1], known)
      end = parameter.lastIndex
    }
    if (text[end] !== ']') break
    elements.push([
      opened[1],
      Object.fromEntries([...values].map(([name, all]) => [name, all.length > 1 ? all : all[0]])),
    ])
    length = end + 1
    opening.lastIndex = length
  }
  return { data: length > 0 ? Object.fromEntries(elements) : null, length }
}
