import type { Shedding } from '../../src/data/qos.ts'
import { hasState } from '../../src/engine/stages.ts'
import type { Parameter } from '../../src/sql/parameters.ts'
import type { Logged } from './ledger.ts'
import { isEstimate, nodesOf, streamsOf } from './plans.ts'
import { dropOf, sampleOf } from './sample.ts'
import { type Answers, judgeSample, judgeWindows, type Told } from './shed-verdict.ts'
import type { SqlOracle } from './sql-oracle.ts'
import type { Delivered, Expected, Span, Verdict } from './verdict.ts'

export interface Case {
  readonly query: string
  readonly shedding: Shedding
  readonly parameters?: readonly Parameter[]
  readonly entries: readonly Logged[]
  /** The peers that were killed for good. */
  readonly doomed: ReadonlySet<string>
}

/** Works out the answers for a query that may shed, and judges it by them. `whole` is the oracle's own. */
export function judgeShedding(delivered: Delivered & Told, oracle: SqlOracle, whole: Expected, given: Case): Verdict {
  const { query, shedding, parameters, doomed } = given
  const { root, columns, rowOf } = oracle
  const streams = streamsOf(root)
  const entries = given.entries.filter(({ stream }) => streams.has(stream))
  const aggregate = nodesOf(root).find(node => node.kind === 'aggregate')
  const scaled = aggregate && columns.map(name => (isEstimate(root, name) ? name : undefined))
  const answers: Answers = { whole, scaled, rowOf, isRowByRow: !nodesOf(root).some(hasState) }
  if (shedding.mode === 'window') {
    const { offsetMs, slackMs = 0 } = aggregate?.window ?? {}
    const inWindowTime = ([from, to]: Span): Span => [from + (offsetMs ?? 0), to + (offsetMs ?? 0) + slackMs]
    return judgeWindows(
      delivered,
      answers,
      entries.flatMap(entry => dropOf(entry, query)?.spans ?? []).map(inWindowTime),
    )
  }
  const batches = entries.map(entry => ({
    ...entry,
    rows: sampleOf(entry, query, shedding.values, (rows, condition) => oracle.passes(entry.stream, rows, condition)),
  }))
  const survivors = batches.filter(({ peer }) => !doomed.has(peer))
  return judgeSample(delivered, answers, {
    results: oracle.answerOver(batches, parameters),
    ofSurvivors: whole.ofSurvivors && oracle.answerOver(survivors, parameters),
    timeOf: oracle.timeOf,
  })
}
