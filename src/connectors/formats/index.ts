import { XFlowError } from '../../data/errors.ts'
import { quote } from '../../ingest/reports.ts'
import { isBinary } from '../decoding.ts'
import { accessLog } from './access-log.ts'
import { csv } from './csv.ts'
import { feed } from './feed.ts'
import { type Format, PATTERN_FORMAT } from './format.ts'
import { json } from './json.ts'
import { jsonl } from './jsonl.ts'
import { logfmt } from './logfmt.ts'
import type { Sample } from './sample.ts'
import { syslog } from './syslog.ts'

/** In the order in which they are tried: those that are hardest to mistake come first. */
const FORMATS: readonly Format[] = [feed, json, jsonl, syslog, accessLog, logfmt, csv]

const FORMAT_NAMES: readonly string[] = FORMATS.map(format => format.name)

export function formatNamed(name: string): Format {
  const wanted = name.toLowerCase()
  const format = FORMATS.find(format => format.name === wanted || format.extensions.includes(`.${wanted}`))
  if (format !== undefined) return format
  throw new XFlowError('usage', `there is no format ${quote(name)}; use one of ${FORMAT_NAMES.join(', ')}`)
}

/** What began in one format goes on in it, unless a pattern has been given since. */
export function resumedFormat(name: string, asked: Format | undefined, label: string): Format {
  if (asked?.name === name || asked?.name === PATTERN_FORMAT) return asked
  if (name !== PATTERN_FORMAT) return formatNamed(name)
  throw new XFlowError('usage', `${label} has been read with --pattern so far; give that again`)
}

/**
 * Undefined while more of the input might yet tell. One line seldom shows a table, but a file is likely to be in the
 * format of the one before it.
 */
export function formatOf(sample: Sample, label: string, earlier: string | undefined): Format | undefined {
  if (earlier === undefined || earlier === PATTERN_FORMAT || sample.lines.length === 0)
    return detectFormat(sample, label)
  const isComplete = sample.isComplete && sample.lines.length > 1
  return detectFormat({ ...sample, isComplete }, label) ?? formatNamed(earlier)
}

function detectFormat(sample: Sample, label: string): Format | undefined {
  const format = FORMATS.find(format => format.recognises(sample))
  if (format !== undefined || !sample.isComplete || sample.text.trim() === '') return format
  if (isBinary(sample.text)) {
    throw new XFlowError('input', `${label} is binary, not text; convert it to one of ${FORMAT_NAMES.join(', ')}`)
  }
  const byName = FORMATS.find(format => format.extensions.some(extension => label.toLowerCase().endsWith(extension)))
  if (byName !== undefined) return byName
  const start = quote(sample.lines[0] ?? sample.text)
  throw new XFlowError(
    'input',
    `${label} has no readable row: it starts ${start}, which is in no known format; if it is one of ${FORMAT_NAMES.join(', ')}, say so with --format, or else describe its lines with --pattern`,
  )
}
