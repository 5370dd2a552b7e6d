// The overlay's totals, its peers and its streams.

import type { Source, Stream } from './api.ts'
import { byId, type Child, html, patch } from './dom.ts'
import { type Example, examplesFor } from './examples.ts'
import { bytes, count, counted, figure, percent, rate, shortened, sum, textOf } from './format.ts'
import type { Overlay } from './overlay.ts'

const COLUMNS_SHOWN = 200
const SOURCES_SHOWN = 8

export function drawTotals(overlay: Overlay): void {
  const { peers, unreachable, streams, queries } = overlay
  const sources = streams.flatMap(stream => stream.sources)
  const total = (label: string, value: string, isAmiss = false): Element =>
    html('div', { class: isAmiss && 'amiss' }, html('dt', {}, label), html('dd', {}, value))
  const all = peers.length + unreachable.length
  patch(
    byId('totals'),
    total(
      all === 1 ? 'peer' : 'peers',
      unreachable.length > 0 ? `${peers.length} of ${all}` : count(all),
      unreachable.length > 0,
    ),
    total(streams.length === 1 ? 'stream' : 'streams', count(streams.length)),
    total(queries.length === 1 ? 'query' : 'queries', count(queries.length)),
    total('rows/s', figure(Math.round(overlay.rowRate()))),
    lossesOf(sources).map(({ kind, rows }) => total(kind, figure(rows), rows > 0)),
  )
}

export function drawPeers(overlay: Overlay): void {
  const hosts = new Map(overlay.queries.flatMap(query => query.operators).map(({ id, peer }) => [id, peer]))
  const number = (text: string): Element => html('td', { class: 'number' }, text)
  patch(
    byId('peers'),
    overlay.unreachable.map(name =>
      html('tr', {}, html('td', {}, name), html('td', { class: 'amiss', colspan: 5 }, 'does not answer')),
    ),
    overlay.peers.map(({ name, peerId, load, bytesSent, bytesReceived }) =>
      html(
        'tr',
        { 'data-key': peerId },
        html('td', { title: peerId }, name),
        number(count([...hosts.values()].filter(host => host === name).length)),
        number(count(overlay.rowRate({ peer: name }))),
        number(percent(load)),
        number(bytes(bytesSent)),
        number(bytes(bytesReceived)),
      ),
    ),
  )
}

export function drawStreams(overlay: Overlay, run: (example: Example) => void): void {
  byId('no-streams').hidden = overlay.streams.length > 0
  patch(
    byId('streams'),
    usersFirst(overlay.streams).map((stream, index) =>
      html(
        'details',
        { 'data-key': stream.name, open: index === 0 && byId('streams').childElementCount === 0 },
        summaryOf(stream, overlay.rowRate({ stream: stream.name })),
        html('ul', { class: 'columns' }, columnsOf(stream)),
        html('p', { class: 'note' }, sourcesOf(stream)),
        html(
          'div',
          { class: 'examples', role: 'group', 'aria-label': `Example queries on ${stream.name}` },
          examplesFor(stream).map(example =>
            html('button', { type: 'button', onclick: () => run(example) }, shortened(textOf(example.title), 32)),
          ),
        ),
      ),
    ),
  )
}

export function usersFirst(streams: readonly Stream[]): Stream[] {
  return streams.toSorted((a, b) => Number(a.name.startsWith('sys.')) - Number(b.name.startsWith('sys.')))
}

function summaryOf({ name, sources }: Stream, rowsPerSecond: number): Element {
  const pace = sources.every(({ ended }) => ended) ? 'ended' : rate(rowsPerSecond)
  return html(
    'summary',
    {},
    html('b', {}, name),
    lossesOf(sources).map(
      ({ kind, rows }) => rows > 0 && html('span', { class: 'badge amiss' }, `${count(rows)} ${kind}`),
    ),
    html(
      'span',
      { class: 'rates' },
      `${counted(sources.length, 'source')} · ${counted(
        sum(sources, ({ rows }) => rows),
        'row',
      )} · ${pace}`,
    ),
  )
}

function columnsOf({ columns }: Stream): Child {
  return [
    columns
      .slice(0, COLUMNS_SHOWN)
      .map(({ name, type }) => html('li', {}, textOf(name), ' ', html('small', {}, type.toLowerCase()))),
    columns.length > COLUMNS_SHOWN && html('li', {}, `and ${count(columns.length - COLUMNS_SHOWN)} more`),
  ]
}

/** Those that have lost most come first. */
function sourcesOf({ sources }: Stream): string {
  const lost = ({ late = 0, rejected = 0 }: Source): number => late + rejected
  const shown = sources.toSorted((a, b) => lost(b) - lost(a)).slice(0, SOURCES_SHOWN)
  const others = sources.length - shown.length
  return `Rows at ${shown.map(sourceText).join(' · ')}${others > 0 ? ` · and ${count(others)} more` : ''}`
}

function sourceText(source: Source): string {
  const losses = lossesOf([source]).flatMap(({ kind, rows }) => (rows > 0 ? `${count(rows)} ${kind}` : []))
  const remarks = [...losses, ...(source.ended ? ['ended'] : [])]
  return `${source.peer}:\u00a0${count(source.rows)}${remarks.length > 0 ? ` (${remarks.join(', ')})` : ''}`
}

/** A kind that no source counts is left out, since zero would be a claim. */
function lossesOf(sources: readonly Source[]): { kind: string; rows: number }[] {
  return (['late', 'rejected'] as const)
    .filter(kind => sources.some(source => source[kind] !== undefined))
    .map(kind => ({ kind, rows: sum(sources, source => source[kind]) }))
}
