// The running queries, and the selected one's plan, cost and moves.

import type { OperatorDetail, QueryInfo } from './api.ts'
import { lineChart } from './chart.ts'
import { byId, type Child, html, patch } from './dom.ts'
import { bytes, clock, counted, figure, percent, rate, shortened, textOf } from './format.ts'
import { isReplica, type Overlay, type Plan, shortId } from './overlay.ts'
import { coloured } from './sql.ts'

const COST_HEIGHT = 120
const SHED_LINES_MAX = 8
const SQL_LENGTH_MAX = 4000
const OPERATOR_ID = /\b(q[a-z\d]{7}(?:\.\d+)+)/

type Decision = OperatorDetail['decisions'][number] & { readonly operators: string[] }

export function drawQueries(overlay: Overlay, choose: (id: string) => void): void {
  const { queries, selected, plan } = overlay
  patch(
    byId('query-list'),
    queries.map(({ id, name, sql }) =>
      html(
        'button',
        {
          type: 'button',
          class: 'query',
          'data-key': id,
          'aria-pressed': String(id === selected?.id),
          onclick: () => choose(id),
        },
        html('b', {}, name ?? id),
        html('span', {}, shortened(sql, 120)),
      ),
    ),
  )
  byId('no-queries').hidden = selected !== undefined
  byId('query').hidden = selected === undefined
  patch(byId('map-subject'), selected && `query ${selected.name ?? selected.id}`)
  if (selected === undefined) return
  const operators = plan?.operators ?? []
  const decisions = decisionsOf(operators)
  patch(byId('query-sql'), coloured(shortened(selected.sql, SQL_LENGTH_MAX)))
  patch(byId('plan'), planRows(operators, selected))
  patch(byId('cost'), costChart(plan?.costs ?? [], decisions))
  patch(byId('cost-now'), costOf(operators.at(0)))
  patch(
    byId('decisions'),
    decisions.length > 0 ? decisions.map(each => decisionItem(each, selected)) : opening(operators),
  )
}

function planRows(operators: readonly OperatorDetail[], query: QueryInfo): Child {
  return operators.map(operator => {
    const { id, kind, peer, steps, inputs, pinned, backup, standby, queries = 1 } = operator
    const { behindMs, shed = [] } = operator
    const notes = [
      `reads ${shortened(inputs.map(input => shortId(input, query.id)).join(', '), 80)}`,
      `${percent(operator.load)} of a core`,
      `${bytes(operator.stateBytes)} of state`,
      backup && `checkpointed at ${backup}`,
      standby && `standby at ${standby}`,
    ]
    return html(
      'li',
      { 'data-key': id },
      html(
        'details',
        {},
        html(
          'summary',
          {},
          chip(id, query),
          html('span', { class: 'what' }, `${isReplica(id) ? 'partial ' : ''}${kind} at `, html('b', {}, peer)),
          pinned && html('span', { class: 'badge' }, 'pinned'),
          queries > 1 && html('span', { class: 'badge' }, `${queries} queries`),
          shed.length > 0 &&
            html(
              'span',
              { class: 'badge strained' },
              `sheds ${percent(Math.max(...shed.map(({ kept }) => 1 - kept)))}`,
            ),
          behindMs !== undefined &&
            html('span', { class: 'badge strained' }, `${figure(Math.round(behindMs / 1000))} s behind`),
          html(
            'span',
            { class: 'rates' },
            `${figure(Math.round(10 * operator.rowsInPerSecond) / 10)} → ${rate(operator.rowsOutPerSecond)}`,
          ),
        ),
        html(
          'ol',
          { class: 'steps' },
          steps.map(step => html('li', {}, textOf(step))),
        ),
        html('p', { class: 'note' }, notes.filter(Boolean).join(' · ')),
      ),
      shed
        .slice(0, SHED_LINES_MAX)
        .map(({ stream, peer, kept, reason }) =>
          html(
            'p',
            { class: 'note shed' },
            `${percent(1 - kept)} of ${stream} is dropped at ${peer}, since ${reason}.`,
          ),
        ),
    )
  })
}

function chip(operator: string, query: QueryInfo): Element {
  return html('span', { class: `chip ${isReplica(operator) ? 'replica' : 'final'}` }, shortId(operator, query.id))
}

/** Each once, though it may concern many operators. The latest is first. */
function decisionsOf(operators: readonly OperatorDetail[]): Decision[] {
  const all = new Map<string, Decision>()
  for (const { id, decisions } of operators) {
    for (const decision of decisions) {
      const key = decision.at + decision.reason
      all.set(key, { ...decision, operators: [...(all.get(key)?.operators ?? []), id] })
    }
  }
  return [...all.values()].sort((a, b) => b.at.localeCompare(a.at))
}

function decisionItem({ at, reason, predictedGain, observedGain, operators }: Decision, query: QueryInfo): Element {
  const observed = observedGain === undefined ? 'not observed yet' : `${figure(observedGain)} observed`
  return html(
    'li',
    { class: 'decision', 'data-key': at + reason },
    html('time', { datetime: at }, clock(Date.parse(at))),
    html(
      'span',
      {},
      operators.length === 1 && !OPERATOR_ID.test(reason) && [chip(operators[0], query), ' '],
      reason.split(OPERATOR_ID).map((part, i) => (i % 2 === 1 ? chip(part, query) : part)),
      predictedGain !== undefined && html('small', {}, `gain: ${figure(predictedGain)} predicted, ${observed}`),
    ),
  )
}

function opening(operators: readonly OperatorDetail[]): Child {
  return (
    operators.length > 0 && html('li', { class: 'note' }, `No moves: it ${operators[operators.length - 1].reason}.`)
  )
}

function costOf({ cost, latencyMs = 0, maxLatencyMs }: Partial<OperatorDetail> = {}): string {
  const bound = maxLatencyMs === undefined ? '' : ` · ${figure(latencyMs)} ms of at most ${maxLatencyMs}`
  return (cost === undefined ? '' : `adds ${figure(cost)} to the objective`) + bound
}

function costChart(costs: Plan['costs'], decisions: readonly Decision[]): Child {
  if (costs.length === 0) return html('p', { class: 'empty' }, 'Measuring its rates…')
  return lineChart([{ name: 'cost', samples: costs }], {
    width: byId('cost').clientWidth,
    height: COST_HEIGHT,
    label: `Cost over time, in ${counted(costs.length, 'reading')}`,
    marks: decisions.map(({ at, reason }) => ({ time: Date.parse(at), label: reason })),
  })
}
