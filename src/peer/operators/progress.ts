import { type CursorSnapshot, isStateful, type Pipeline, RESULT_LANE, type Stage } from '../../engine/index.ts'
import type { Inputs } from './inputs.ts'
import type { Progress } from './protocol.ts'

/** What an instance's owner compares with an equal one's, before a consumer changes from the one to the other. */
export function progressOf(
  stage: Stage,
  pipeline: Pipeline,
  { lanes, inputs }: Inputs['state'],
): Pick<Progress, 'reach' | 'upstream' | 'marks'> | undefined {
  // An input that is sealed would ignore a source that a younger query reads.
  if (inputs.some(({ sealed }) => sealed)) return undefined
  const sourceLanes = lanes.filter(({ input }) => 'stream' in stage.inputs[input])
  const marks: Progress['marks'] = [
    ...sourceLanes.map(({ id, position }): [string, number] => [id, position]),
    ...inputs.flatMap(({ sites }, i) => sites.map(({ peer, version }): [string, number] => [`${i} ${peer}`, version])),
  ]
  return {
    reach: reachOf(pipeline.emitted),
    upstream: pipeline.consumed.map(cursor => cursor && reachOf(cursor)),
    marks: isStateful(stage) ? [] : marks,
  }
}

/** When its sources pause, an aggregate gives out the windows that have begun, ahead of its watermark. */
function reachOf({ watermark, seen }: CursorSnapshot): number {
  const results = seen.filter(({ lane }) => lane.startsWith(RESULT_LANE))
  return Math.max(watermark, ...results.map(({ position }) => position + 1))
}
