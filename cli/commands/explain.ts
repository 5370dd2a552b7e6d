import type { ShedInfo } from '../../src/protocol/listings.ts'
import { EXPLAIN, type OperatorDetail } from '../../src/protocol/listings.ts'
import type { Arguments } from '../arguments.ts'
import { outputFormat, withSession } from '../options.ts'
import { neutralise, printListing } from '../output/index.ts'
import { amount, bytes } from '../quantities.ts'

export async function explain({ operands: [query], options }: Arguments<'explain'>): Promise<void> {
  const format = outputFormat(options)
  const operators = await withSession(options, session => session.ask(EXPLAIN, query))
  // A plan is too wide for columns.
  if (format === 'table') process.stdout.write([...operators.map(paragraphOn), costOf(operators[0])].join('\n'))
  else await printListing(operators, format)
}

function paragraphOn(operator: OperatorDetail): string {
  const { id, kind, peer, inputs, steps, pinned, backup, standby, reason, decisions, queries = 1 } = operator
  const { behindMs, shed = [] } = operator
  const flow = (rowsPerSecond: number, bytesPerSecond: number, rows: number): string =>
    `${amount(rowsPerSecond)} rows/s, ${bytes(bytesPerSecond)}/s, ${amount(rows)} rows so far`
  const lines = [
    `${id}  ${kind} at ${peer}${pinned ? ' (pinned)' : ''}${queries > 1 ? ` for ${queries} queries` : ''}, reading ${inputs.join(', ')}`,
    ...labelled('does', steps),
    ...labelled('in', [flow(operator.rowsInPerSecond, operator.bytesInPerSecond, operator.rowsIn)]),
    ...labelled('out', [flow(operator.rowsOutPerSecond, operator.bytesOutPerSecond, operator.rowsOut)]),
    ...labelled('uses', [`${amount(100 * operator.load)}% of a core, about ${bytes(operator.stateBytes)} of state`]),
    ...labelled('lags', behindMs === undefined ? [] : [`${figure(behindMs / 1000)} s behind its sources`]),
    ...labelled('sheds', shed.map(shedText)),
    ...labelled('safe', [
      ...(backup ? [`checkpointed at ${backup}`] : []),
      ...(standby ? [`with a standby at ${standby}`] : []),
    ]),
    ...labelled('why', decisions.length > 0 ? decisions.map(decisionText) : [reason]),
  ]
  return lines.map(line => `${neutralise(line)}\n`).join('')
}

function shedText({ stream, peer, kept, reason }: ShedInfo): string {
  return `${figure(100 * (1 - kept))}% of ${stream}, at ${peer}, since ${reason}`
}

function decisionText({ at, reason, predictedGain, observedGain }: OperatorDetail['decisions'][number]): string {
  const observed = observedGain === undefined ? 'not observed yet' : `${figure(observedGain)} observed`
  const gains = predictedGain === undefined ? '' : ` (gain: ${figure(predictedGain)} predicted, ${observed})`
  return `${at.slice(11, 19)} ${reason}${gains}`
}

function costOf({ cost, latencyMs = 0, maxLatencyMs }: OperatorDetail): string {
  const bound =
    maxLatencyMs === undefined ? '' : `Its longest path takes ${figure(latencyMs)} ms, of at most ${maxLatencyMs}.\n`
  return bound + (cost === undefined ? 'Its cost is not known yet.\n' : `It adds ${figure(cost)} to the objective.\n`)
}

function labelled(label: string, lines: readonly string[]): string[] {
  return lines.map((line, i) => `  ${(i === 0 ? label : '').padEnd(5)} ${line}`)
}

function figure(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 })
}
