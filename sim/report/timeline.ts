import type { TimedEvent } from '../scenarios/scenario.ts'
import { html, type Markup } from './markup.ts'

const WIDTH = 1000
const MARGIN = { left: 56, right: 16, top: 26, bottom: 28 }

export interface Series {
  /** The classes that give it its colour. */
  readonly style: string
  /** It is drawn bold and on top. */
  readonly isMain?: boolean
  readonly points: readonly { readonly seconds: number; readonly value: number; readonly note?: string }[]
}

export interface Chart {
  readonly title: string
  readonly height: number
  readonly series: readonly Series[]
  format(value: number): string
}

/** Lines over time, with a mark for each event. A point with a note can be pointed at. */
export function timelineChart({ title, height, series, format }: Chart, events: readonly TimedEvent[]): Markup {
  const all = series.flatMap(({ points }) => points)
  const lastSecond = all.reduce((last, { seconds }) => Math.max(last, seconds), 1)
  const levels = ticksTo(
    all.reduce((most, { value }) => (Number.isFinite(value) ? Math.max(most, value) : most), 0) || 1,
  )
  const x = (seconds: number): number => MARGIN.left + ((WIDTH - MARGIN.left - MARGIN.right) * seconds) / lastSecond
  const y = (value: number): number =>
    height - MARGIN.bottom - ((height - MARGIN.top - MARGIN.bottom) * value) / levels[levels.length - 1]
  const lines = series.map(({ style, isMain, points }) => {
    const dots = points.map(({ seconds, value, note }) =>
      note === undefined
        ? ''
        : html`<circle cx="${x(seconds)}" cy="${y(value)}" r="${isMain ? 3.5 : 2.5}"><title>${note}</title></circle>`,
    )
    return html`<g class="series ${style} ${isMain ? 'main' : ''}">
      <polyline points="${points.map(({ seconds, value }) => html`${x(seconds)},${y(value)} `)}"/>${dots}</g>`
  })
  const marks = events
    .filter(({ atMs }) => atMs <= 1000 * lastSecond)
    .map(
      ({
        atMs,
        type,
      }) => html`<line class="event" x1="${x(atMs / 1000)}" x2="${x(atMs / 1000)}" y1="${MARGIN.top - 6}" y2="${y(0)}"/>
      <text x="${x(atMs / 1000)}" y="${MARGIN.top - 12}" text-anchor="middle">${type}</text>`,
    )
  return html`<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${title} over time">
    ${levels.map(
      level => html`<line class="grid" x1="${x(0)}" x2="${x(lastSecond)}" y1="${y(level)}" y2="${y(level)}"/>
      <text x="${x(0) - 8}" y="${y(level) + 4}" text-anchor="end">${format(level)}</text>`,
    )}
    ${ticksTo(lastSecond)
      .filter(seconds => seconds <= lastSecond)
      .map(seconds => html`<text x="${x(seconds)}" y="${height - 8}" text-anchor="middle">${seconds} s</text>`)}
    ${marks}${lines.toReversed()}</svg>`
}

/** Round values from 0 to the first that is not below `most`. */
function ticksTo(most: number): number[] {
  const magnitude = 10 ** Math.floor(Math.log10(most / 6))
  const step = magnitude * ([1, 2, 5].find(factor => 6 * factor * magnitude >= most) ?? 10)
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => i * step)
}
