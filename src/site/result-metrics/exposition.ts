// Columns are named in a label, and not in the metric's name: no name that a user can choose then breaks its conventions.
import { Gauge, Registry } from 'prom-client'
import type { Latest, Result } from './latest.ts'

/** Ours, and those that belong to histograms and summaries. */
const TAKEN_LABELS = ['query', 'column', 'le', 'quantile']

interface Sample {
  readonly labels: Record<string, string>
  readonly value: number
}

export function registryOf(query: string, latest: Latest): Registry {
  const registry = new Registry()
  registry.setDefaultLabels({ query })
  const add = (name: string, help: string, values: Sample[]): void => {
    const gauge = new Gauge({ name, help, registers: [registry] })
    const get = gauge.get.bind(gauge)
    // `set` tells series apart by joining their labels with commas, which users' text can imitate.
    gauge.get = async () => ({ ...(await get()), values })
  }
  const only = (value: number): Sample[] => (Number.isFinite(value) ? [{ labels: {}, value }] : [])
  const missing = [...new Set([...latest.missing, ...latest.results.flatMap(result => result.missing)])]
  add('xflow_result', "A column of one of a query's latest results.", samplesOf(latest))
  if (latest.results.some(({ sampled }) => sampled !== undefined)) {
    const shares = seriesOf(latest, ({ sampled }) => (sampled === undefined ? [] : [[undefined, sampled]]))
    const bounds = seriesOf(latest, ({ error = '{}' }) => Object.entries(JSON.parse(error)))
    add('xflow_result_sampled', 'The share of its rows that a result rests on, under load shedding.', shares)
    add('xflow_result_error', 'How far from the truth an estimated column can be.', bounds)
  }
  add('xflow_result_timestamp_seconds', "The event time of a query's newest result.", only(latest.time / 1000))
  add('xflow_result_partial', 'Whether the results lack the rows of some peer.', only(Number(missing.length > 0)))
  const peers = missing.map(peer => ({ labels: { peer }, value: 1 }))
  add('xflow_result_missing', 'A peer whose rows the results lack.', peers)
  add(
    'xflow_result_omitted_rows',
    'Results left out, for having the labels of another or being too many.',
    only(latest.omitted),
  )
  return registry
}

/** A value, and the column that it is of, if any. */
type Reading = readonly [string | undefined, number | null]

function samplesOf(latest: Latest): Sample[] {
  return seriesOf(latest, ({ values }) =>
    values.length === 0 ? [[undefined, 1]] : values.map((value, i) => [latest.valueColumns[i], value]),
  )
}

function seriesOf({ labelColumns, results }: Latest, readingsOf: (result: Result) => Reading[]): Sample[] {
  const names = labelNames(labelColumns)
  return results.flatMap(result => {
    const labels = Object.fromEntries(names.map((name, i) => [name, result.labels[i]]))
    return readingsOf(result).flatMap(([column, value]) =>
      value === null ? [] : [{ labels: column === undefined ? labels : { column, ...labels }, value }],
    )
  })
}

function labelNames(columns: readonly string[]): string[] {
  const taken = new Set(TAKEN_LABELS)
  return columns.map(column => {
    const words = column
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .toLowerCase()
      .match(/[a-z0-9]+/g)
    const plain = (words?.join('_') ?? 'label').replace(/^\d/, 'label_$&')
    let name = plain
    for (let count = 2; taken.has(name); count++) name = `${plain}_${count}`
    taken.add(name)
    return name
  })
}
