import { retryDelayMs, sleep } from '../../../overlay/timing.ts'
import { XFlowError } from '../../data/errors.ts'
import { mergeSchemas, type Schema } from '../../data/schema.ts'
import type { QueryRequest } from '../../protocol/query.ts'
import { streamsOf } from '../../sql/index.ts'
import type { QueryPlan } from '../../sql/plan-query.ts'
import { type Answers, type Site, sourcesIn, topicOf } from '../catalog.ts'
import { type FoundFunctions, findFunctions } from '../functions.ts'
import type { Services } from '../services.ts'
import { planOf, type Ticket } from './ticket.ts'

/** Each stream's sites, by topic. */
type Survey = ReadonlyMap<string, Answers<Site>>

export async function issueTicket(
  services: Services,
  id: string,
  request: QueryRequest,
  wanted: () => boolean,
): Promise<{ ticket: Ticket; plan: QueryPlan }> {
  const survey = await surveyStreams(services, request, wanted)
  const schemas = new Map<string, Schema>()
  for (const { name, schema } of [...survey.values()].flatMap(streamsIn)) {
    schemas.set(name, mergeSchemas([schemas.get(name) ?? [], schema]))
  }
  const streams = [...schemas].map(([name, schema]) => ({ name, schema }))
  const { lack, ...found } = await findFunctions(services, request)
  const plan = check(services, { ...found, id, lack, streams }, survey)
  const revises = plan.root.kind === 'revise'
  if (revises && (request.recovery === 'standby' || request.recovery === 'none'))
    throw new XFlowError('usage', 'EMIT REVISIONS goes with --recovery checkpoint or upstream')
  const isShared = !revises && request.parameters === undefined && request.qos?.shed === undefined
  return { ticket: { format: 1, id, ...found, streams, lacks: [], isShared, ...placeIn(survey, request) }, plan }
}

/** The same query from now on. Its columns are known, so it can go on though no site answers. */
export async function reissueTicket({ catalog }: Services, ticket: Ticket): Promise<Ticket> {
  const request: QueryRequest = { ...ticket.request, from: 'now' }
  const surveyOne = async (stream: string) => [topicOf(stream), await catalog.sitesOf(stream)] as const
  const survey = new Map(await Promise.all(streamsOf(request.sql, request.tables).map(surveyOne)))
  return { ...ticket, request, ...placeIn(survey, request) }
}

function placeIn(survey: Survey, { from }: QueryRequest): Pick<Ticket, 'survey' | 'present'> {
  const withoutSchemas = (site: Site): Site => ({
    ...site,
    streams: site.streams.map(each => ({ ...each, schema: [] })),
  })
  return {
    survey: [...survey].map(([topic, { answers, unreachable }]) => [
      topic,
      { answers: answers.map(({ peer, answer }) => ({ peer, answer: withoutSchemas(answer) })), unreachable },
    ]),
    present: (from === 'now' ? presentOf(survey) : undefined) ?? Number.NEGATIVE_INFINITY,
  }
}

/** A stream whose every site is unreachable has no known columns, so the query waits for one as results would. */
async function surveyStreams(
  { mesh, catalog }: Services,
  request: QueryRequest,
  wanted: () => boolean,
): Promise<Survey> {
  const deadlineMs = mesh.clock.elapsedMs() + request.waitMs
  const surveyOne = async (stream: string): Promise<[string, Answers<Site>]> => {
    for (let failures = 0; ; failures++) {
      const sites = await catalog.sitesOf(stream)
      const found = sites.answers.some(({ answer }) => answer.streams.length > 0)
      if (found || sites.unreachable.length === 0) return [topicOf(stream), sites]
      if (mesh.clock.elapsedMs() >= deadlineMs || !wanted()) {
        const message = `${stream} is published only at ${namesOf(sites)}, which cannot be reached`
        throw new XFlowError('network', `${message}: bring it back, or give a longer --wait`)
      }
      await sleep(mesh.clock, retryDelayMs(failures, mesh.random))
    }
  }
  return new Map(await Promise.all(streamsOf(request.sql, request.tables).map(surveyOne)))
}

function check(
  { catalog }: Services,
  { lack, streams, ...found }: FoundFunctions & Pick<Ticket, 'id' | 'streams'>,
  survey: Survey,
): QueryPlan {
  // These serve only to suggest a name for one that is misspelt.
  const others = catalog.heardOf.filter(name => !survey.has(topicOf(name))).map(name => ({ name, schema: [] }))
  try {
    return planOf({ ...found, streams: [...streams, ...others] })
  } catch (error) {
    if (error instanceof XFlowError && lack !== undefined && /^Unknown (function|window)/.test(error.message))
      throw new XFlowError(error.code, `${error.message}\n${lack}`)
    const absent = [...survey.values()].map(namesOf).filter(names => names !== '')
    if (!(error instanceof XFlowError) || absent.length === 0) throw error
    throw new XFlowError(
      error.code,
      `${error.message}\nThe columns at ${absent.join(', ')} are not known: no answer from there.`,
    )
  }
}

/** The event time that the live sources have all reached. Windows that end later are still open. */
function presentOf(survey: Survey): number | undefined {
  const sources = [...survey.values()].flatMap(sourcesIn)
  const live = sources.filter(({ ended, unfed, watermark }) => !ended && !unfed && Number.isFinite(watermark))
  return live.length === 0 ? undefined : live.reduce((least, { watermark }) => Math.min(least, watermark), Infinity)
}

function streamsIn(sites: Answers<Site>): Site['streams'] {
  return sites.answers.flatMap(({ answer }) => answer.streams)
}

function namesOf(sites: Answers<Site>): string {
  return sites.unreachable.map(({ name }) => name).join(', ')
}
