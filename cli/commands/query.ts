import { requestOf } from '../../src/client/query-options.ts'
import { asXFlowError, XFlowError } from '../../src/data/errors.ts'
import type { Arguments } from '../arguments.ts'
import { interruption, whenAborted } from '../interrupt.ts'
import { inputOptions, outputFormat, tell, withSession } from '../options.ts'
import { printListing, printResults } from '../output/index.ts'
import { READING_OPTIONS } from '../usage.ts'

type Options = Arguments<'query'>['options']

const OVERLAY_OPTIONS = ['wait', 'name', 'detach', 'join', 'data']

export async function query({ operands: [sql], options }: Arguments<'query'>): Promise<void> {
  const running = options.input === undefined ? onOverlay(sql, options) : onFiles(sql, options.input, options)
  await Promise.race([running, whenAborted(interruption())])
}

async function onFiles(sql: string, inputs: readonly string[], options: Options): Promise<void> {
  refuse(options, OVERLAY_OPTIONS, 'is for queries on an overlay, and does not go with --input')
  if ((options.from ?? 'start') !== 'start' || (options.until ?? 'end') !== 'end') {
    throw new XFlowError('usage', '--input reads from start to end: choose times with WHERE, not --from or --until')
  }
  const format = outputFormat(options)
  const named = inputs.map(input => {
    const [, name, path] = /^([^=]+)=(.+)$/s.exec(input) ?? []
    if (name === undefined)
      throw new XFlowError('usage', `--input takes NAME=FILE, such as s=${input.replace(/=$/, '')}`)
    return { name, options: inputOptions(path, options) }
  })
  const { runLocalQuery } = await import('../local-query.ts')
  await printResults(await runLocalQuery(sql, named), format)
}

async function onOverlay(sql: string, options: Options): Promise<void> {
  refuse(options, READING_OPTIONS, "says how files are read: give it with --input, or to 'xflow publish'")
  const format = outputFormat(options)
  const request = requestOf(sql, options)
  await withSession(options, async session => {
    const frames = session.query(request)
    const { id, name, schema, needsEnd } = await frames.started()
    if (request.detach) return printListing([{ id, name }], format)
    const bounded = needsEnd || request.until !== undefined
    if (needsEnd && request.until === undefined) {
      tell('note: with no window, the result comes once every source has ended; add EMIT EVERY to see it grow')
    } else if (process.stderr.isTTY && !bounded) {
      tell(
        `Query ${id} is running${request.from === 'now' ? ' on new rows; --from start would read history too' : ''}.`,
      )
    }
    await printResults({ schema, frames }, format).catch(error => {
      // Being cancelled is how a query with no end is meant to stop.
      if (bounded || asXFlowError(error).code !== 'cancelled') throw error
      tell(`Query ${id} was cancelled.`)
    })
  })
}

function refuse(options: Options, names: readonly string[], reason: string): void {
  const given = names.find(name => Object.hasOwn(options, name))
  if (given !== undefined) throw new XFlowError('usage', `--${given} ${reason}`)
}
