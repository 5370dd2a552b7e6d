// The flags of `xflow query`, turned into what a peer takes.
import { requestOf } from '../src/client/query-options.ts'
import { XFlowError } from '../src/data/errors.ts'
import type { QueryRequest } from '../src/protocol/query.ts'
import type { Arguments } from './arguments.ts'

type Options = Arguments<'query'>['options']

export async function requestFor(sql: string, options: Options): Promise<QueryRequest> {
  const { 'max-latency': maxLatency, 'only-on': onlyOn, param: params } = options
  const qos = options.qos === undefined ? undefined : (await import('./config/qos-file.ts')).readQosFile(options.qos)
  return { ...requestOf(sql, { ...options, maxLatency, onlyOn, params, qos }), tables: await tablesOf(options) }
}

export function filesOf(option: string, given: readonly string[]): { name: string; path: string }[] {
  return given.map(text => {
    const [, name, path] = /^([^=]+)=(.+)$/s.exec(text) ?? []
    if (name !== undefined) return { name, path }
    throw new XFlowError('usage', `--${option} takes NAME=FILE, such as s=${text.replace(/=$/, '')}`)
  })
}

export async function tablesOf({ table, input = [] }: Options): Promise<QueryRequest['tables']> {
  if (table === undefined) return undefined
  const files = filesOf('table', table)
  if ([...files, ...filesOf('input', input)].filter(({ path }) => path === '-').length > 1)
    throw new XFlowError('usage', 'standard input can be read only once; name it in one --table or --input')
  return (await import('./tables.ts')).readTables(files)
}
