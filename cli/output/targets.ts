// `--to`: results for files, webhooks and brokers, and with `-` for standard output too.
import { setTimeout as sleep } from 'node:timers/promises'
import { Dispatch } from '../../src/connectors/outputs/dispatch.ts'
import { parseTargets } from '../../src/connectors/outputs/index.ts'
import type { QueryRequest } from '../../src/protocol/query.ts'
import { type OutputFormat, printResults, type Results, Warnings, warn } from './index.ts'

const STANDARD_OUTPUT = '-'
/** How long an interrupted query goes on sending the results that it has. */
const LAST_ROWS_MS = 2000

export type Show = (results: Results) => Promise<void>

/** Opens the targets, runs a query that shows its results there, and waits until they have arrived. */
export async function withTargets(
  texts: readonly string[],
  { sql, format, isLive }: Pick<QueryRequest, 'sql'> & { format: OutputFormat; isLive: boolean },
  interrupted: Promise<void>,
  run: (show: Show) => Promise<void>,
): Promise<void> {
  const targets = parseTargets(texts.filter(text => text !== STANDARD_OUTPUT))
  const isPrinted = texts.includes(STANDARD_OUTPUT)
  const dispatch = new Dispatch(warn)
  const show: Show = async ({ schema, frames: given, warnings = new Warnings(warn) }) => {
    const frames = dispatch.tee({ sql, schema, frames: given, isLive }, isPrinted)
    if (isPrinted) return printResults({ schema, frames, warnings }, format)
    const read = async (): Promise<void> => {
      for await (const { reports = [] } of frames) warnings.add(reports)
    }
    await Promise.race([read(), dispatch.failed()]).finally(() => warnings.finish())
  }
  try {
    if (await Promise.race([dispatch.open(targets).then(() => true), interrupted])) await run(show)
  } finally {
    await dispatch.finish(interrupted.then(() => sleep(LAST_ROWS_MS)))
  }
}
