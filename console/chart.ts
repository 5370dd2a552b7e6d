// Lines over time, and bars by label.

import { type Child, html, svg } from './dom.ts'
import { clock, figure, shortened } from './format.ts'

export interface Sample {
  readonly time: number
  readonly value: number
  /** It lacks some of its input. */
  readonly isPartial?: boolean
}

export interface Series {
  readonly name: string
  /** In order of time. */
  readonly samples: readonly Sample[]
}

interface Frame {
  readonly width: number
  readonly height: number
  readonly label: string
  /** Moments to point out. */
  readonly marks?: readonly { readonly time: number; readonly label: string }[]
}

/** As many as the style sheet has colours. */
export const SERIES_MAX = 8
const MARGIN = { left: 42, right: 10, top: 8, bottom: 22 }
const DAY_MS = 86_400_000
const TIME_STEPS_MS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10_800, 21_600, 43_200].map(s => 1000 * s)

export function lineChart(series: readonly Series[], { width, height, label, marks = [] }: Frame): Element {
  const samples = series.flatMap(each => each.samples)
  const [first, last] = extentOf(samples.map(({ time }) => time))
  const levels = levelsFor(...extentOf([0, ...samples.map(({ value }) => value)]))
  const x = scale(first, last, MARGIN.left, width - MARGIN.right)
  const y = scale(levels[0], levels[levels.length - 1], height - MARGIN.bottom, MARGIN.top)
  const line = ({ name, samples }: Series, index: number): Element => {
    const points = samples.map(({ time, value }) => `${x(time)},${y(value)}`).join(' ')
    // Several values at one time make no line.
    const isScatter = samples.some(({ time }, i) => time === samples[i - 1]?.time)
    const [start, end] = [samples[0], samples[samples.length - 1]]
    return svg(
      'g',
      { class: `series colour-${index}`, 'data-key': name },
      !isScatter &&
        series.length === 1 &&
        svg('polygon', { points: `${x(start.time)},${y(0)} ${points} ${x(end.time)},${y(0)}` }),
      isScatter ? svg('path', { d: `M${points.replaceAll(' ', 'h0M')}h0` }) : svg('polyline', { points }),
      samples
        .filter(sample => sample.isPartial || sample === end)
        .map(({ time, value, isPartial }) =>
          svg('circle', { class: isPartial && 'partial', cx: x(time), cy: y(value), r: 3 }),
        ),
    )
  }
  return svg(
    'svg',
    { class: 'chart', viewBox: `0 0 ${width} ${height}`, height, role: 'img', 'aria-label': label },
    levels.map(level => [
      svg('line', { x1: MARGIN.left, x2: width - MARGIN.right, y1: y(level), y2: y(level) }),
      svg('text', { x: MARGIN.left - 7, y: y(level) + 4, 'text-anchor': 'end' }, figure(level)),
    ]),
    timeTicks(first, last, width / 110)
      .filter(({ time }) => x(time) < width - 28)
      .map(({ time, text }) => svg('text', { x: x(time), y: height - 5, 'text-anchor': 'middle' }, text)),
    marks
      .filter(({ time }) => time >= first && time <= last)
      .map(({ time, label }) =>
        svg(
          'path',
          { class: 'mark', d: `M${x(time)},${MARGIN.top}V${height - MARGIN.bottom}` },
          svg('title', {}, label),
        ),
      ),
    series.map(line),
  )
}

export function legend(series: readonly Series[]): Child {
  return series.map(({ name }, index) => html('span', { class: `key colour-${index}` }, shortened(name, 28)))
}

/** The latest value of each series. */
export function barChart(series: readonly Series[]): Element {
  const bars = series.map(({ name, samples }) => ({ name, ...samples[samples.length - 1] }))
  const greatest = Math.max(...bars.map(({ value }) => Math.abs(value))) || 1
  return html(
    'div',
    { class: 'bars' },
    bars.map(({ name, value, isPartial }) => [
      html('span', {}, name),
      html('i', { class: isPartial && 'partial', style: `width: ${(100 * Math.abs(value)) / greatest}%` }),
      html('b', {}, figure(value)),
    ]),
  )
}

function extentOf(values: readonly number[]): [number, number] {
  return [Math.min(...values), Math.max(...values)]
}

function scale(low: number, high: number, start: number, end: number): (value: number) => number {
  return value => Math.round(10 * (start + (end - start) * (high > low ? (value - low) / (high - low) : 0.5))) / 10
}

/** Round numbers that enclose the values. */
function levelsFor(low: number, high: number): number[] {
  const rough = high / 4 - low / 4 || 1
  const unit = 10 ** Math.floor(Math.log10(rough))
  const step = unit * ([1, 2, 5].find(factor => factor * unit >= rough) ?? 10)
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)]
  return Array.from({ length: Math.max(2, last - first + 1) }, (_, i) => (first + i) * step)
}

function timeTicks(first: number, last: number, room: number): { time: number; text: string }[] {
  const rough = (last - first) / room
  const step = TIME_STEPS_MS.find(each => each >= rough) ?? DAY_MS * Math.ceil(rough / DAY_MS)
  const ticks = []
  for (let time = Math.ceil(first / step) * step; time <= last; time += step) {
    const isMidnight = time % DAY_MS === 0 && last - first > DAY_MS / 4
    ticks.push({ time, text: isMidnight ? new Date(time).toISOString().slice(0, -14) : clock(time) })
  }
  return ticks
}
