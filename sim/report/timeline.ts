import type { Outcome, Sample } from '../run/outcome.ts'
import type { TimedEvent } from '../scenarios/scenario.ts'
import { figure, html, type Markup } from './markup.ts'

const [WIDTH, HEIGHT] = [1000, 300]
const MARGIN = { left: 56, right: 16, top: 26, bottom: 28 }

/** Cost over time: a line for each run, the first on top, and a mark for each event. */
export function timelineChart(outcomes: readonly Outcome[], events: readonly TimedEvent[]): Markup {
  const samples = outcomes.flatMap(({ timeline }) => timeline)
  const lastSecond = Math.max(1, ...samples.map(({ seconds }) => seconds))
  const costs = ticksTo(Math.max(...samples.map(({ cost }) => cost).filter(Number.isFinite), 0) || 1)
  const x = (seconds: number): number => MARGIN.left + ((WIDTH - MARGIN.left - MARGIN.right) * seconds) / lastSecond
  const y = (cost: number): number =>
    HEIGHT - MARGIN.bottom - ((HEIGHT - MARGIN.top - MARGIN.bottom) * cost) / costs[costs.length - 1]
  const dot = ({ seconds, cost, moves }: Sample): Markup =>
    html`<circle cx="${x(seconds)}" cy="${y(cost)}" r="3.5"><title>${figure(cost)} at ${seconds} s, after ${moves} moves</title></circle>`
  const lines = outcomes.map(
    ({ timeline, summary }, i) => html`<g class="series ${summary.strategy} ${i === 0 ? 'main' : ''}">
      <polyline points="${timeline.map(({ seconds, cost }) => html`${x(seconds)},${y(cost)} `)}"/>${i === 0 ? timeline.map(dot) : []}</g>`,
  )
  const marks = events
    .filter(({ atMs }) => atMs <= 1000 * lastSecond)
    .map(
      ({
        atMs,
        type,
      }) => html`<line class="event" x1="${x(atMs / 1000)}" x2="${x(atMs / 1000)}" y1="${MARGIN.top - 6}" y2="${y(0)}"/>
      <text x="${x(atMs / 1000)}" y="${MARGIN.top - 12}" text-anchor="middle">${type}</text>`,
    )
  return html`<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Cost over time">
    ${costs.map(
      cost => html`<line class="grid" x1="${x(0)}" x2="${x(lastSecond)}" y1="${y(cost)}" y2="${y(cost)}"/>
      <text x="${x(0) - 8}" y="${y(cost) + 4}" text-anchor="end">${figure(cost)}</text>`,
    )}
    ${ticksTo(lastSecond)
      .filter(seconds => seconds <= lastSecond)
      .map(seconds => html`<text x="${x(seconds)}" y="${HEIGHT - 8}" text-anchor="middle">${seconds} s</text>`)}
    ${marks}${lines.toReversed()}</svg>`
}

/** Round values from 0 to the first that is not below `most`. */
function ticksTo(most: number): number[] {
  const magnitude = 10 ** Math.floor(Math.log10(most / 6))
  const step = magnitude * ([1, 2, 5].find(factor => 6 * factor * magnitude >= most) ?? 10)
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => i * step)
}
