// The options that several commands share, turned into what the library takes.
import type { Session } from '../src/client/session.ts'
import type { InputOptions } from '../src/connectors/index.ts'
import { parseDuration } from '../src/data/durations.ts'
import { XFlowError } from '../src/data/errors.ts'
import { TimeZone, zoneNamed } from '../src/data/time-zone.ts'
import { DATE_ORDERS } from '../src/ingest/index.ts'
import { type Arguments, choice } from './arguments.ts'
import { OUTPUT_FORMATS, type OutputFormat } from './output/index.ts'

const DECIMAL_MARKS = { point: '.', comma: ',' } as const

export function outputFormat({ output }: { output?: string }): OutputFormat {
  if (output !== undefined) return choice('output', OUTPUT_FORMATS, output)
  return process.stdout.isTTY ? 'table' : 'jsonl'
}

export function inputOptions(path: string, options: Arguments<'publish'>['options']): InputOptions {
  const {
    format,
    pattern,
    records,
    time,
    lateness,
    idle,
    schema,
    follow,
    strict,
    decimal,
    'date-order': dateOrder,
  } = options
  return {
    path,
    format,
    pattern,
    records,
    time,
    follow,
    strict,
    schemaFile: schema,
    dateOrder: dateOrder === undefined ? undefined : choice('date-order', DATE_ORDERS, dateOrder),
    zone: options.zone === undefined ? undefined : zoneOf(options.zone),
    decimalMark: decimal === undefined ? undefined : DECIMAL_MARKS[choice('decimal', ['point', 'comma'], decimal)],
    latenessMs: lateness === undefined ? undefined : parseDuration('--lateness', lateness),
    everyMs: options.every === undefined ? undefined : periodOf(options.every),
    idleMs: idle === undefined ? undefined : parseDuration('--idle', idle),
  }
}

function periodOf(text: string): number {
  const periodMs = parseDuration('--every', text)
  if (periodMs >= 100) return periodMs
  throw new XFlowError('usage', `--every takes at least 100ms, not '${text}'`)
}

function zoneOf(name: string): TimeZone {
  if (zoneNamed(name) !== undefined) return new TimeZone(name)
  throw new XFlowError('usage', `--zone takes the name of a time zone, such as Europe/Paris, not '${name}'`)
}

export function moduleFiles({ functions }: { functions?: string[] }): string[] | undefined {
  return functions?.filter(file => file !== 'none')
}

/** Attaches to the overlay for as long as `use` takes. */
export async function withSession<T>(
  { join, data }: { join?: string; data?: string },
  use: (session: Session) => Promise<T>,
): Promise<T> {
  if (join !== undefined && data !== undefined) throw new XFlowError('usage', 'give either --join or --data, not both')
  const { openSession } = await import('../src/node/connect.ts')
  const { DataDirectory } = await import('../src/node/data-directory.ts')
  const { session, close } = await openSession(data === undefined ? join : new DataDirectory(data).localInvite())
  try {
    return await use(session)
  } finally {
    await close()
  }
}

export function tell(message: string): void {
  process.stderr.write(`${message}\n`)
}
