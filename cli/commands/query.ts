import { availableParallelism } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { requestOf } from '../../src/client/query-options.ts'
import type { Session } from '../../src/client/session.ts'
import { asXFlowError, XFlowError } from '../../src/data/errors.ts'
import { parseThreads } from '../../src/node/threads.ts'
import type { QueryRequest } from '../../src/protocol/query.ts'
import type { Arguments } from '../arguments.ts'
import { interruption, whenAborted } from '../interrupt.ts'
import { inputOptions, moduleFiles, outputFormat, tell, withSession } from '../options.ts'
import { type OutputFormat, printListing, printResults } from '../output/index.ts'
import type { Show } from '../output/targets.ts'
import { filesOf, requestFor, tablesOf } from '../request.ts'
import { READING_OPTIONS } from '../usage.ts'

type Options = Arguments<'query'>['options']

/** How long an interrupted client tries to tell its peer that it meant to go. */
const LEAVING_MS = 500
/** The main thread reads the input, and could seldom keep more workers busy. */
const LOCAL_THREADS_DEFAULT_MAX = 8
const OVERLAY_OPTIONS = [
  'wait',
  'name',
  'detach',
  'recovery',
  'max-latency',
  'deadline',
  'shed',
  'priority',
  'qos',
  'only-on',
  'strategy',
  'join',
  'data',
]

export async function query({ operands: [sql], options }: Arguments<'query'>): Promise<void> {
  const interrupted = whenAborted(interruption())
  const { input, to, until, follow } = options
  const format = outputFormat(options)
  const run = (show: Show): Promise<void> =>
    input === undefined
      ? Promise.race([onOverlay(sql, options, show, interrupted), interrupted.then(() => sleep(LEAVING_MS))])
      : Promise.race([onFiles(sql, input, options, show), interrupted])
  if (to === undefined) return run(results => printResults(results, format))
  refuse(options, ['detach'], "does not go with --to, which this command sends to: put the query in a peer's --config")
  if (!to.includes('-')) refuse(options, ['output'], "is for standard output: a file's format goes by its name")
  const isLive = input === undefined ? until === undefined : follow || input.some(text => /=-$|:\/\//.test(text))
  await (await import('../output/targets.ts')).withTargets(to, { sql, format, isLive }, interrupted, run)
}

async function onFiles(sql: string, inputs: readonly string[], options: Options, show: Show): Promise<void> {
  refuse(options, OVERLAY_OPTIONS, 'is for queries on an overlay, and does not go with --input')
  if ((options.from ?? 'start') !== 'start' || (options.until ?? 'end') !== 'end') {
    throw new XFlowError('usage', '--input reads from start to end: choose times with WHERE, not --from or --until')
  }
  const count = parseThreads(options.threads ?? Math.min(availableParallelism(), LOCAL_THREADS_DEFAULT_MAX))
  const named = filesOf('input', inputs).map(({ name, path }) => ({ name, options: inputOptions(path, options) }))
  const tables = await tablesOf(options)
  const { runLocalQuery } = await import('../local-query.ts')
  const { loadFunctions } = await import('../../src/node/functions.ts')
  const { localThreads } = await import('../local/threads.ts')
  const request = requestOf(sql, { params: options.param, memory: options.memory })
  const functions = await loadFunctions(moduleFiles(options))
  const threads = localThreads(count, moduleFiles(options))
  await show(await runLocalQuery({ ...request, functions, tables, threads }, named))
}

async function onOverlay(sql: string, options: Options, show: Show, interrupted: Promise<void>): Promise<void> {
  refuse(options, READING_OPTIONS, "says how files are read: give it with --input, or to 'xflow publish'")
  refuse(options, ['functions'], "goes with --input: code never travels, so on an overlay give it to 'xflow peer'")
  refuse(options, ['threads'], "goes with --input: on an overlay give it to 'xflow peer'")
  const format = outputFormat(options)
  const request = await requestFor(sql, options)
  await withSession(options, session => Promise.race([subscribe(session, request, format, show), interrupted]))
}

async function subscribe(session: Session, request: QueryRequest, format: OutputFormat, show: Show): Promise<void> {
  const frames = session.query(request)
  frames.onConnection = up => tell(up ? 'The query runs again.' : 'warning: lost the peer; looking for it or another')
  const { id, name, schema, needsEnd } = await frames.started()
  if (request.detach) return printListing([{ id, name }], format)
  const bounded = needsEnd || request.until !== undefined
  if (needsEnd && request.until === undefined) {
    tell('note: with no window, the result comes once every source has ended; add EMIT EVERY to see it grow')
  } else if (process.stderr.isTTY && !bounded) {
    tell(`Query ${id} is running${request.from === 'now' ? ' on new rows; --from start would read history too' : ''}.`)
  }
  await show({ schema, frames }).catch(error => {
    // Being cancelled is how a query with no end is meant to stop.
    if (bounded || asXFlowError(error).code !== 'cancelled') throw error
    tell(`Query ${id} was cancelled.`)
  })
}

function refuse(options: Options, names: readonly string[], reason: string): void {
  const given = names.find(name => Object.hasOwn(options, name))
  if (given !== undefined) throw new XFlowError('usage', `--${given} ${reason}`)
}
