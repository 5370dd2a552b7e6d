// A query's rates before any have been measured, from what its sites said of their logs.

import type { PeerId } from '../../../overlay/ports.ts'
import type { Stage } from '../../engine/index.ts'
import { StageFacts } from '../../placement/facts.ts'
import { upstreamOf } from '../../placement/latency.ts'
import { feedKey } from '../../placement/placement.ts'
import type { Placeable } from '../../placement/scout.ts'
import { type FeedStats, type Flow, sumOf } from '../../placement/statistics.ts'
import type { QueryPlan } from '../../sql/index.ts'
import { type SourceFacts, topicOf } from '../catalog.ts'
import { jobsFor } from './starting.ts'
import { finalIdsOf, type Ticket } from './ticket.ts'

/** History is weighed as if it came over this long. */
const HISTORY_SECONDS = 60
const GROUPS = 20
const CELL_BYTES = 6
const FRAME_BYTES = 180
const FRAMES_PER_SECOND_MAX = 10
const MS_PER_WORK = 0.0002

export function guessedQuery(owner: PeerId, ticket: Ticket, plan: QueryPlan): Placeable {
  const { id, request, survey, present } = ticket
  const stages = jobsFor(ticket, plan, present).map(({ stage }) => stage)
  const finalIds = finalIdsOf(ticket, stages)
  const facts: StageFacts[] = []
  for (const [index, stage] of stages.entries()) {
    const feeds = stage.inputs.flatMap((input, i) => {
      if (!('stream' in input)) return []
      return (new Map(survey).get(topicOf(input.stream))?.answers ?? []).flatMap(({ peer, answer }): FeedStats[] => {
        const all = answer.streams.find(({ name }) => name === input.stream)?.sources ?? []
        const sources = all.filter(({ ended }) => !ended || request.from !== 'now')
        if (sources.length === 0) return []
        const rows = sources.reduce((total, source) => total + rateOf(source, request.from !== 'now'), 0)
        const raw = flowOf(Math.min(FRAMES_PER_SECOND_MAX, rows), rows, input.profile.columns.length)
        return [
          {
            key: feedKey(i, peer),
            source: { root: peer, id: sources[0].id },
            raw,
            reduced: outputOf(stage, raw),
            path: [],
          },
        ]
      })
    })
    const input = sumOf([...feeds.map(({ raw }) => raw), ...upstreamOf(stage).map(each => facts[each].output)])
    const output = outputOf(stage, input)
    const guess = new StageFacts()
    guess.final = {
      id: finalIds[index],
      feeds,
      ended: [],
      output,
      msPerWork: MS_PER_WORK,
      groupsPerSecond: output.rows,
      stateBytes: 0,
      queue: 0,
    }
    guess.learn(guess.final)
    facts.push(guess)
  }
  const client = {
    stage: stages.length - 1,
    peer: owner,
    budgetMs: request.maxLatencyMs ?? Number.POSITIVE_INFINITY,
    isClient: true,
  }
  return { id, owner, stages, finalIds, facts, readers: [client], onlyOn: request.onlyOn }
}

function rateOf({ rows, ageMs, ended }: SourceFacts, readsHistory: boolean): number {
  const live = ended ? 0 : (1000 * rows) / Math.max(1000, ageMs)
  return live + (readsHistory ? rows / HISTORY_SECONDS : 0)
}

function outputOf({ trunk }: Stage, input: Flow): Flow {
  const aggregate = trunk.find(step => step.kind === 'aggregate')
  if (aggregate === undefined) return input
  const { window, emitEveryMs = 1000 * HISTORY_SECONDS, keys, aggregates } = aggregate
  const frames = Math.min(input.frames, 1000 / (window?.slideMs ?? emitEveryMs))
  return flowOf(frames, Math.min(input.rows, frames * (keys.length > 0 ? GROUPS : 1)), keys.length + aggregates.length)
}

function flowOf(frames: number, rows: number, columns: number): Flow {
  return { frames, rows, bytes: frames * FRAME_BYTES + rows * (1 + columns) * CELL_BYTES }
}
