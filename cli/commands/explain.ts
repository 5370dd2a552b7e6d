import { EXPLAIN, type OperatorDetail } from '../../src/protocol/listings.ts'
import type { Arguments } from '../arguments.ts'
import { outputFormat, withSession } from '../options.ts'
import { neutralise, printListing } from '../output/index.ts'
import { amount, bytes } from '../quantities.ts'

export async function explain({ operands: [query], options }: Arguments<'explain'>): Promise<void> {
  const format = outputFormat(options)
  const operators = await withSession(options, session => session.ask(EXPLAIN, query))
  // A plan is too wide for columns.
  if (format === 'table') process.stdout.write(operators.map(paragraphOn).join('\n'))
  else await printListing(operators, format)
}

function paragraphOn(operator: OperatorDetail): string {
  const { id, kind, peer, inputs, steps, reason } = operator
  const lines = [
    `${id}  ${kind} at ${peer}, reading ${inputs.join(', ')}`,
    ...steps.map((step, i) => `  ${i === 0 ? 'does' : '    '}   ${step}`),
    `  in     ${amount(operator.rowsInPerSecond)} rows/s, ${bytes(operator.bytesInPerSecond)}/s, ${amount(operator.rowsIn)} rows so far`,
    `  out    ${amount(operator.rowsOutPerSecond)} rows/s, ${amount(operator.rowsOut)} rows so far`,
    `  holds  ${amount(operator.state)} groups`,
    `  why    ${reason}`,
  ]
  return lines.map(line => `${neutralise(line)}\n`).join('')
}
