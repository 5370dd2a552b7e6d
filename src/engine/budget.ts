// What a query is told when one of its operators holds too much.

import { XFlowError } from '../data/errors.ts'
import { describeStep } from './describe.ts'
import type { Step } from './plan.ts'

const REMEDIES: Partial<Record<Step['kind'], string>> = {
  aggregate: 'Group by fewer keys, use a shorter window, or use approx_count_distinct and approx_quantile',
  runs: 'Group by fewer keys, or use a shorter gap or a timeout',
  join: 'Narrow its bounds in time, or filter its sides first',
  rank: 'Use a shorter window, or keep fewer rows with LIMIT or QUALIFY row_number()',
  sequence: 'Add or shorten WITHIN, so that keys are forgotten',
  fill: 'Shorten WITHIN, so that keys are forgotten',
  custom: 'Have it keep less for each key, or forget keys sooner',
  revise: 'Shorten the WITHIN of EMIT REVISIONS',
}

export class OverBudget extends XFlowError {}

export function overBudget(step: Step, bytesMax: number, operator = 'an operator'): OverBudget {
  return exceeded(`${operator} (${describeStep(step)})`, bytesMax, step.kind)
}

/** Of the peer that publishes a query's revisions, and so holds its results for the horizon. */
export function resultsOverBudget(query: string, bytesMax: number): OverBudget {
  return exceeded(`query ${query} (the results that it may yet retract)`, bytesMax, 'revise')
}

function exceeded(holder: string, bytesMax: number, kind: Step['kind']): OverBudget {
  const budget = `${Number((bytesMax / 2 ** 20).toPrecision(3))}MiB`
  const remedy = `${REMEDIES[kind] ?? 'Give it fewer rows'}; or raise --memory.`
  return new OverBudget('input', `${holder} needs more than its ${budget} of memory. ${remedy}`)
}
