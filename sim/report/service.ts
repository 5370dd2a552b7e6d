// The part of a report that shows how queries fared under load.

import { groupBy } from '../group-by.ts'
import type { Outcome, QueryService, Sample } from '../run/outcome.ts'
import type { TimedEvent } from '../scenarios/scenario.ts'
import { figure, html, type Markup, percent } from './markup.ts'
import { type Series, timelineChart } from './timeline.ts'

/** As many as the style has colours for. */
const QUERIES_DRAWN_MAX = 8
const HEIGHT = 190

const inSeconds = (ms: number): string => `${figure(ms / 1000)} s`

/** Nothing if no query says what its results are worth. */
export function serviceSection({ timeline, services }: Outcome, events: readonly TimedEvent[]): Markup | undefined {
  if (services.length === 0) return undefined
  const queries = [...groupBy(services, ({ query }) => query).values()]
  const drawn = queries.slice(0, QUERIES_DRAWN_MAX)
  const chart = (title: string, format: (value: number) => string, series: Series[], keys?: Markup): Markup =>
    html`<h3>${title}</h3>${keys}${timelineChart({ title, height: HEIGHT, series, format }, events)}`
  const each = (field: 'utility' | 'latencyMs' | 'shed', format: (value: number) => string): Series[] =>
    drawn.map((own, i) => ({
      style: `hue-${i}`,
      points: own.map(({ query, seconds, [field]: value }) => ({ seconds, value, note: `${query}: ${format(value)}` })),
    }))
  const whole = (field: keyof Sample, style = 'all'): Series => ({
    style,
    isMain: true,
    points: timeline.map(({ seconds, [field]: value = 0 }) => ({ seconds, value, note: percent(value) })),
  })
  return html`<section><h2>Under load</h2>
<p>A query's utility is what its graphs give for the share of rows that it keeps and for its latency. That of all is their mean, weighted by priority. Latency is the worst in five seconds, from when the last row that a result needed was published.</p>
${keyOf('all', 'all')} ${drawn.map(([{ query }], i) => html`${keyOf(`hue-${i}`, query)} `)}
${chart('Utility', percent, [whole('utility'), ...each('utility', percent)])}
${chart('Latency', inSeconds, each('latencyMs', inSeconds))}
${chart('Share shed', percent, [whole('shed'), ...each('shed', percent)])}
${chart('Load', percent, [whole('maxLoad'), whole('maxUplink', 'client-tree')], html`${keyOf('all', 'busiest processor')} ${keyOf('client-tree', 'busiest uplink')}`)}
<div class="scroll"><table><tr><th class="text wide">Query</th><th>Priority</th><th>Most shed</th><th>Worst latency</th><th>Mean utility</th></tr>${queries.map(rowOf)}</table></div></section>`
}

function keyOf(style: string, name: string): Markup {
  return html`<span class="key ${style}">${name}</span>`
}

function rowOf(own: readonly QueryService[]): Markup {
  const [{ query, priority, mayShed }] = own
  const most = (field: 'shed' | 'latencyMs'): number => own.reduce((top, each) => Math.max(top, each[field]), 0)
  return html`<tr><td class="text">${query}</td><td>${figure(priority)}</td><td>${mayShed ? percent(most('shed')) : 'not allowed'}</td>
<td>${inSeconds(most('latencyMs'))}</td><td>${percent(own.reduce((total, { utility }) => total + utility, 0) / own.length)}</td></tr>`
}
