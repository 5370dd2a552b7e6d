// A user's scenario file, made into a scenario.

import type { QosDocument } from '../../src/client/qos-document.ts'
import { requestOf } from '../../src/client/query-options.ts'
import { parseObjective } from '../../src/cost/index.ts'
import { type Field, pathOfName, type Schema } from '../../src/data/schema.ts'
import { checkName } from '../../src/protocol/names.ts'
import { planFor } from '../check/sql-oracle.ts'
import { groupBy } from '../group-by.ts'
import { parseMatrix, topologyNamed } from '../topologies/index.ts'
import { checkReferences } from './file-checks.ts'
import { ScenarioFile } from './file-shape.ts'
import { readShape, within } from './json-file.ts'
import type { Change, ObjectiveSpec, QuerySpec, Scenario, SourceSpec, TimedEvent } from './scenario.ts'

const TIME: Field = { name: 'time', type: 'TIMESTAMP', timeOffsetMs: 0 }

/** Rows as a client gets them: each nested field under its whole name. */
export interface Recording {
  readonly schema: Schema
  readonly rows: readonly Readonly<Record<string, unknown>>[]
}

/** Reads the files that a scenario names. */
export interface Files {
  text(path: string): string
  objective(nameOrPath: string): string
  qos(path: string): QosDocument
  recording(path: string): Promise<Recording>
}

/** Errors begin with `name`, and say where in the file the mistake is. */
export function parseScenario(text: string, name: string, seed: number, files: Files): Promise<Scenario> {
  return within(name, async () => {
    const file = readShape(ScenarioFile, text)
    checkReferences(file)
    const { latency, workPerSecond } = file
    for (const [i, peer] of file.peers.entries()) await within(`peers[${i}].name`, () => checkName('peer', peer.name))
    const sources = await each('sources', file.sources, source => sourceOf(source, files))
    const events = await each(
      'events',
      file.events,
      async (event): Promise<TimedEvent> => ({ atMs: event.at, ...changeOf(event, sources, files) }),
    )
    return {
      name,
      description: file.description ?? '',
      peers: file.peers.map(peer => ({ ...peer, workPerSecond })),
      sources,
      queries: await each('queries', file.queries, query => queryOf(query, sources, files)),
      events: events.sort((one, other) => one.atMs - other.atMs),
      durationMs: file.duration,
      objective: await within('objective', () => objectiveOf(file.objective, files)),
      topology: latency
        ? await within('latency', () => parseMatrix(files.text(latency), latency))
        : topologyNamed(file.topology ?? 'world', file.peers.length, seed),
    }
  })
}

async function sourceOf(
  { stream, peer, rate, fields = {}, file }: ScenarioFile['sources'][number],
  files: Files,
): Promise<SourceSpec> {
  checkName('stream', stream)
  const source = { stream, peer, rowsPerSecond: rate }
  if (file !== undefined) return { ...source, ...replayOf(await files.recording(file)) }
  const generators = Object.entries(fields)
  return {
    ...source,
    schema: [TIME, ...generators.map(([name, { type }]) => ({ name, type }))],
    row: (random, time, serial) =>
      Object.fromEntries([[TIME.name, time], ...generators.map(([name, { draw }]) => [name, draw(random, serial)])]),
  }
}

/** Goes round and round the rows, giving each the time at which it is published. */
function replayOf({ schema, rows }: Recording): Pick<SourceSpec, 'schema' | 'row'> {
  const timeField = schema.find(({ timeOffsetMs }) => timeOffsetMs === 0) ?? TIME
  const nested = rows.map(nest)
  return {
    schema: schema.includes(timeField) ? schema : [TIME, ...schema.filter(({ name }) => name !== TIME.name)],
    row: (_, time, serial) => ({ ...nested[serial % nested.length], [timeField.name]: time }),
  }
}

function nest(row: Readonly<Record<string, unknown>>): object {
  const leaves = Object.entries(row).map(([name, value]) => ({ path: pathOfName(name), value }))
  const objectAt = (depth: number, below: typeof leaves): object =>
    Object.fromEntries(
      [...groupBy(below, ({ path }) => path[depth])].map(([key, own]) => {
        const inner = own.filter(({ path }) => path.length > depth + 1)
        return [key, inner.length > 0 ? objectAt(depth + 1, inner) : own[0].value]
      }),
    )
  return objectAt(
    0,
    leaves.filter(({ value }) => value !== null),
  )
}

function queryOf(given: ScenarioFile['queries'][number], sources: readonly SourceSpec[], files: Files): QuerySpec {
  const query = { ...given, qos: typeof given.qos === 'string' ? files.qos(given.qos) : given.qos }
  const { qos } = requestOf(query.sql, query)
  planFor(query.sql, sources, { shed: qos?.shed && { ...qos.shed, query: query.name } })
  return query
}

function objectiveOf(name: string, files: Files): ObjectiveSpec {
  const text = files.objective(name)
  parseObjective(text)
  return { name, text }
}

function changeOf(event: ScenarioFile['events'][number], sources: readonly SourceSpec[], files: Files): Change {
  switch (event.type) {
    case 'rate':
      return { type: 'rate', stream: event.stream, peer: event.peer, rowsPerSecond: event.rate, overMs: event.over }
    case 'burst': {
      const { type, stream, peer, times } = event
      return { type, stream, peer, times, forMs: event.for, everyMs: event.every }
    }
    case 'query':
      return { type: 'query', query: queryOf(event, sources, files) }
    case 'objective':
      return { type: 'objective', objective: objectiveOf(event.objective, files) }
    case 'delay':
      return { type: 'delay', between: event.between, delayMs: event.delay }
    default:
      return event
  }
}

async function each<From, To>(
  list: string,
  items: readonly From[],
  make: (item: From) => To | Promise<To>,
): Promise<To[]> {
  const made: To[] = []
  for (const [i, item] of items.entries()) made.push(await within(`${list}[${i}]`, () => make(item)))
  return made
}
