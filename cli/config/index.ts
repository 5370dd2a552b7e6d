// A peer's settings, sources and standing queries, from a YAML file. See docs/configuration.md.

import { existsSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, resolve } from 'node:path'
import { wouldMatch } from '../../src/connectors/files/names.ts'
import { formatNamed } from '../../src/connectors/formats/index.ts'
import { isUrl } from '../../src/connectors/index.ts'
import { preparePublication } from '../../src/connectors/publish.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { presetNames } from '../../src/node/objectives.ts'
import { checkName, isSystemStream } from '../../src/protocol/names.ts'
import type { DeclaredSource } from '../../src/site/declared-sources.ts'
import type { StandingQuery } from '../../src/site/standing/index.ts'
import { checkTarget } from '../../src/site/standing/index.ts'
import { streamsOf } from '../../src/sql/index.ts'
import type { Arguments } from '../arguments.ts'
import { inputOptions } from '../options.ts'
import { checkPeerFlags } from '../peer-flags.ts'
import { readText } from '../read-text.ts'
import { requestFor } from '../request.ts'
import { COMMANDS, READING_OPTIONS, type Usage } from '../usage.ts'
import { Section } from './section.ts'

type PeerFlags = Arguments<'peer'>['options']
type Beside = (file: string) => string

export interface Config {
  readonly options: PeerFlags
  readonly sources: readonly DeclaredSource[]
  readonly queries: readonly StandingQuery[]
}

const HALF_A_URL = /^(?:[a-z][a-z0-9+]+:\/|[^/]+:\d+(?:\/|$))/i

const PEER_KEYS = without(COMMANDS.peer.options, ['config', 'check'])
const SOURCE_KEYS = {
  stream: { value: 'NAME', help: '' },
  from: { value: 'FILE or URL', help: '' },
  ...without(COMMANDS.publish.options, ['join', 'data', 'follow', 'strict']),
}
const QUERY_KEYS = {
  sql: { value: 'query', help: '' },
  ...without(COMMANDS.query.options, [
    'join',
    'data',
    'input',
    'functions',
    'threads',
    'detach',
    'output',
    ...READING_OPTIONS,
  ]),
}

/** A peer that only remembers the file has its settings already. */
export async function readConfig(path: string, how: 'given' | 'remembered' = 'given'): Promise<Config> {
  if (how === 'remembered' && !existsSync(path))
    throw new XFlowError('usage', `this peer's configuration, ${path}, has gone: give --config FILE, or --config none`)
  const top = Section.parse(path, readText(path))
  const beside: Beside = file => (isUrl(file) ? file : resolve(dirname(path), atHome(file)))
  const options = how === 'given' ? settingsIn(top, beside) : {}
  for (const [flag, value] of Object.entries(options)) await top.checking(() => checkPeerFlags({ [flag]: value }), flag)
  const sources = await sourcesIn(top, beside)
  return { options, sources, queries: await queriesIn(top, beside, sources) }
}

function settingsIn(top: Section, beside: Beside): PeerFlags {
  const options: PeerFlags = top.options(PEER_KEYS, ['sources', 'queries'])
  const { data, functions, objective } = options
  return {
    ...options,
    data: data && beside(data),
    functions: functions?.map(file => (file === 'none' ? file : beside(file))),
    objective: objective && (presetNames().includes(objective) ? objective : beside(objective)),
  }
}

async function sourcesIn(top: Section, beside: Beside): Promise<DeclaredSource[]> {
  const sources: DeclaredSource[] = []
  for (const entry of top.list('sources', '{ stream: access, from: /var/log/nginx/access.log }')) {
    const given: Arguments<'publish'>['options'] & { stream?: string; from?: string } = entry.options(SOURCE_KEYS)
    const { stream, from, schema } = given
    if (stream === undefined || from === undefined) throw entry.error('a source needs both stream and from')
    if (from === '-') throw entry.error('a daemon does not read standard input: name a file or a URL', 'from')
    await entry.checking(() => checkName('stream', stream), 'stream')
    if (isSystemStream(stream)) throw entry.error(`${stream} is the daemon's own: choose another name`, 'stream')
    // Taken for a file that is yet to come, it would be waited for, and logged with its password.
    if (!isUrl(from) && HALF_A_URL.test(from))
      throw entry.error('a URL starts with its scheme and two slashes, as prometheus://localhost:9100 does', 'from')
    const path = beside(from)
    if (isFolder(path)) throw entry.error(`${path} is a directory: name a file in it, or a glob in quotes`, 'from')
    const input = await entry.checking(() =>
      inputOptions(path, { ...given, schema: schema && beside(schema), follow: !isUrl(path) || undefined }),
    )
    if (sources.some(other => other.stream === stream && other.input.path === path))
      throw entry.error('this source is listed twice: take one out')
    // A file may be yet to come.
    const isAbsent = (error: unknown): boolean => error instanceof XFlowError && error.code === 'input'
    const prepare = (): Promise<unknown> =>
      preparePublication(input).catch(error => isAbsent(error) || Promise.reject(error))
    await entry.checking(() => input.format && formatNamed(input.format), 'format')
    await entry.checking(prepare, 'from')
    sources.push({ stream, input })
  }
  return sources
}

async function queriesIn(top: Section, beside: Beside, sources: Config['sources']): Promise<Config['queries']> {
  const queries: StandingQuery[] = []
  for (const entry of top.list('queries', '{ name: errors, sql: SELECT … }')) {
    const given: Arguments<'query'>['options'] & { sql?: string } = entry.options(QUERY_KEYS)
    const { name, sql } = given
    if (name === undefined || sql === undefined) throw entry.error('a query needs both name and sql')
    await entry.checking(() => checkName('stream', name), 'name')
    if (queries.some(({ request }) => request.name?.toLowerCase() === name.toLowerCase()))
      throw entry.error(`another query is called ${name}: rename one`, 'name')
    await entry.checking(() => streamsOf(sql), 'sql')
    const table = given.table?.map(pair => pair.replace(/(?<==).*/s, beside))
    const qos = given.qos && beside(given.qos)
    const request = await entry.checking(() => requestFor(sql, { ...given, table, qos, detach: true }))
    const to = await entry.checking(
      () => (given.to ?? []).map(target => checkTarget(atHome(target), beside('.'))),
      'to',
    )
    const reads = streamsOf(sql, request.tables).map(stream => stream.toLowerCase())
    if (reads.includes(name.toLowerCase()))
      throw entry.error(`the query reads ${name}, so its results need another name`, 'name')
    for (const { stream, input } of sources.filter(({ stream }) => reads.includes(stream.toLowerCase()))) {
      const looped = to.find(target => !isUrl(target) && wouldMatch(input.path, target))
      if (looped) throw entry.error(`${looped} would be read back into ${stream} without end: write it elsewhere`, 'to')
    }
    queries.push({ request, to })
  }
  return queries
}

/** No shell has seen the path. */
function atHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, () => homedir())
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory()
}

function without(flags: Usage['options'], names: readonly string[]): Usage['options'] {
  return Object.fromEntries(Object.entries(flags).filter(([name]) => !names.includes(name)))
}
