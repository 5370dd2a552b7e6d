// A run's counts, chart and table.

import type { Column } from './api.ts'
import { barChart, legend, lineChart, type Sample, SERIES_MAX, type Series } from './chart.ts'
import { byId, type Child, html, offer, patch } from './dom.ts'
import { isCode } from './examples.ts'
import { count, counted, percent, textOf } from './format.ts'
import type { Result, Results } from './results.ts'

const ROWS_SHOWN = 200
const COLUMNS_SHOWN = 60
const CHART_HEIGHT = 170
const WAITING = 'No rows yet. A window comes when it closes, and an aggregate with none at the end or with EMIT EVERY.'

const [valueChoice, groupChoice] = [byId<HTMLSelectElement>('chart-value'), byId<HTMLSelectElement>('chart-group')]
let offeredFor: readonly Column[] = []

export function drawResults(results: Results): void {
  patch(byId('run-state'), html('span', { class: `state ${results.state}` }, results.state))
  byId('results').hidden = results.id === undefined
  byId('no-results').hidden = results.id !== undefined
  if (results.id === undefined) return
  patch(byId('tally'), tally(results))
  patch(
    byId('reports'),
    [...results.reports].map(([kind, { message }]) => html('li', {}, html('b', {}, kind), ` ${textOf(message)}`)),
  )
  if (offeredFor !== results.columns) offerColumns(results.columns)
  drawChart(results)
  drawTable(results)
}

function tally({ inserted, retracted, partial, reports, shed }: Results): Child {
  const item = (value: string, label: string, isAmiss = false): Element =>
    html('span', { class: isAmiss && 'amiss' }, html('b', {}, value), ` ${label}`)
  return [
    item(count(inserted - retracted), inserted - retracted === 1 ? 'row' : 'rows'),
    retracted > 0 && item(count(retracted), 'retracted'),
    item(count(partial), 'partial', partial > 0),
    [...new Set(['late', 'rejected', ...reports.keys()])].map(kind =>
      item(count(reports.get(kind)?.count ?? 0), kind, reports.has(kind)),
    ),
    item(percent(shed), 'shed', shed > 0),
  ]
}

function isNumeric({ type }: Column): boolean {
  return type === 'BIGINT' || type === 'DOUBLE'
}

/** With a first guess at what to chart. */
function offerColumns(columns: readonly Column[]): void {
  offeredFor = columns
  const numbers = columns.filter(isNumeric)
  const groups = columns.filter(({ type }) => ['VARCHAR', 'BOOLEAN', 'BIGINT'].includes(type))
  const group = groups.find(column => !isNumeric(column)) ?? groups.find(isCode)
  const choicesOf = (some: readonly Column[]): [string, string][] => some.map(({ name }) => [name, textOf(name)])
  offer(valueChoice, choicesOf(numbers))
  offer(groupChoice, [['', 'nothing'], ...choicesOf(groups)])
  valueChoice.value = (numbers.find(column => !isCode(column)) ?? numbers.at(0))?.name ?? ''
  groupChoice.value = group?.name === valueChoice.value ? '' : (group?.name ?? '')
  byId('chart-box').hidden = numbers.length === 0
}

function drawChart({ columns, kept }: Results): void {
  const time = columns.find(({ type }) => type === 'TIMESTAMP')
  const all = seriesOf(kept, valueChoice.value, groupChoice.value, time?.name)
  const latest = ({ samples }: Series): Sample => samples[samples.length - 1]
  const box = byId('chart')
  const frame = { width: box.clientWidth, height: CHART_HEIGHT, label: `${valueChoice.value} over time` }
  const rank = (a: Series, b: Series): number =>
    (time ? latest(b).time - latest(a).time : 0) || latest(b).value - latest(a).value
  const foremost = all.toSorted(rank).slice(0, SERIES_MAX)
  // Lines keep the order in which they came, and so their colours.
  const series = time ? all.filter(each => foremost.includes(each)) : foremost
  patch(box, series.length > 0 && (time ? lineChart(series, frame) : barChart(series)))
  patch(
    byId('legend'),
    time && groupChoice.value !== '' && legend(series),
    all.length > series.length && html('span', {}, `${count(all.length - series.length)} more not drawn`),
  )
}

function seriesOf(results: readonly Result[], measure: string, group: string, timeColumn?: string): Series[] {
  const byName = new Map<string, Sample[]>()
  for (const { row, serial, lack } of results) {
    const time = timeColumn === undefined ? serial : Date.parse(String(row[timeColumn]))
    const value = Number(row[measure] ?? Number.NaN)
    if (!Number.isFinite(time) || !Number.isFinite(value)) continue
    const name = textOf(group === '' ? measure : row[group])
    const samples = byName.get(name) ?? []
    samples.push({ time, value, isPartial: lack !== undefined })
    byName.set(name, samples)
  }
  return [...byName].map(([name, samples]) => ({ name, samples: samples.sort((a, b) => a.time - b.time) }))
}

function drawTable({ columns: all, kept, inserted, retracted, isLive }: Results): void {
  const box = byId('table')
  const isFollowing = box.scrollHeight - box.scrollTop - box.clientHeight < 8
  const [columns, shown] = [all.slice(0, COLUMNS_SHOWN), kept.slice(-ROWS_SHOWN)]
  const hasMarks = shown.some(({ lack }) => lack !== undefined)
  const heading = (column: Column): Element =>
    html('th', { class: isNumeric(column) && 'number', title: column.type }, textOf(column.name))
  const line = ({ serial, row, lack }: Result): Element =>
    html(
      'tr',
      { 'data-key': serial, class: lack && 'partial' },
      hasMarks && html('td', {}, lack && html('span', { class: 'badge amiss' }, textOf(lack))),
      columns.map(column => cell(column, row[column.name])),
    )
  patch(
    box,
    html(
      'table',
      {},
      html('thead', {}, html('tr', {}, hasMarks && html('th', {}, 'partial'), columns.map(heading))),
      html('tbody', {}, shown.map(line)),
    ),
    shown.length === 0 && html('p', { class: 'empty' }, isLive ? WAITING : 'No rows.'),
  )
  if (isFollowing) box.scrollTop = box.scrollHeight
  const cuts = [
    inserted - retracted > shown.length && `the latest ${counted(shown.length, 'row')}`,
    all.length > columns.length && `the first ${columns.length} columns`,
  ].filter(Boolean)
  patch(byId('table-note'), cuts.length > 0 && `The table has ${cuts.join(' and ')}.`)
}

function cell(column: Column, value: unknown): Element {
  const text =
    column.type === 'TIMESTAMP' && value !== null
      ? textOf(value)
          .replace('T', ' ')
          .replace(/(\.000)?Z$/, '')
      : textOf(value)
  const classes = [isNumeric(column) && 'number', value === null && 'null'].filter(Boolean).join(' ')
  return html('td', { class: classes || undefined, title: text.length > 40 && text }, text)
}
