// A run as one page of HTML, with no script and nothing to fetch.
import type { Outcome, Summary } from '../run/outcome.ts'
import type { Scenario } from '../scenarios/scenario.ts'
import { type Content, change, count, figure, html, Markup, percent, rate } from './markup.ts'
import { placementMaps } from './placement.ts'
import { serviceSection } from './service.ts'
import { STYLE } from './style.ts'
import { type Chart, timelineChart } from './timeline.ts'

const DECISIONS_MAX = 300
const REASON_LENGTH_MAX = 300

/** `others` are runs of the same scenario and seed under other strategies. */
export function reportPage(scenario: Scenario, outcome: Outcome, others: readonly Outcome[]): string {
  const { name, description, topology, objective, events } = scenario
  const { summary } = outcome
  const all = [outcome, ...others]
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}: an XFlow simulation</title><style>${new Markup(STYLE)}</style></head>
<body>
<h1>${name}</h1>
<p>${description}<br>${count(summary.peers)} peers on ${topology.name}, minimizing ${objective.name}, with seed ${String(summary.seed)}.</p>
${headlines(summary)}
${serviceSection(outcome, events)}
<section><h2>Cost over time</h2>
<p>Measured from simulated traffic and CPU, each point over the ten seconds before it. All runs start as CLIENT-TREE.</p>
${all.map(({ summary }) => html`${keyOf(summary)} `)}${timelineChart(costChart(all), events)}
<details><summary>The objective</summary><pre>${objective.text}</pre></details></section>
<section><h2>Beside the baselines</h2>
<p>Each is a run of its own, on the same rows. Figures are those at its end.</p>
${comparison(all.map(({ summary }) => summary))}</section>
<section><h2>Placement</h2>
<p>Peers lie roughly as far apart as their delays. Blue ones run operators, ringed ones publish, and size shows load. Thicker links carry more. Point at anything for its figures.</p>
${placementMaps(scenario, outcome)}</section>
<section><h2>Decisions</h2>${decisionTable(outcome)}</section>
</body></html>
`.source
}

function headlines({ cost, violation, bytesPerSecond, controlBytesPerPeerPerSecond, ...summary }: Summary): Markup {
  const tile = (term: string, value: string, note: Content, tone = ''): Markup =>
    html`<div><dt>${term}</dt><dd><span class="${tone}">${value}</span><small>${note}</small></dd></div>`
  const broken = violation.after > 0 ? ', with a constraint broken' : ''
  return html`<dl>
${tile('Cost', change(cost.before, cost.after), `${figure(cost.before)} → ${figure(cost.after)}${broken}`, broken ? 'bad' : '')}
${tile('Wrong results', count(summary.wrong), `of ${count(summary.results)}, from ${count(summary.rows)} rows`, summary.wrong > 0 ? 'bad' : 'good')}
${summary.utility === undefined ? '' : tile('Utility', percent(summary.utility), `with ${percent(summary.shed)} of rows shed`)}
${tile('Moves', count(summary.moves), `for ${count(summary.queries)} queries`)}
${tile('Traffic', rate(bytesPerSecond.after), `control: ${rate(controlBytesPerPeerPerSecond)} a peer`)}
</dl>`
}

function costChart(outcomes: readonly Outcome[]): Chart {
  const series = outcomes.map(({ timeline, summary }, i) => ({
    style: summary.strategy,
    isMain: i === 0,
    points: timeline.map(({ seconds, cost, moves }) => ({
      seconds,
      value: cost,
      note: i === 0 ? `${figure(cost)} at ${seconds} s, after ${moves} moves` : undefined,
    })),
  }))
  return { title: 'Cost', height: 300, series, format: figure }
}

function keyOf({ strategy }: Summary): Markup {
  return html`<span class="key ${strategy}">${strategy === 'xflow' ? 'XFlow' : strategy.toUpperCase()}</span>`
}

function comparison(summaries: readonly Summary[]): Markup {
  const costMax = Math.max(...summaries.map(({ cost }) => cost.after)) || 1
  const naive = summaries.find(({ strategy }) => strategy === 'client-tree')?.cost.after
  const rows = summaries
    .toSorted((one, other) => one.cost.after - other.cost.after)
    .map(summary => {
      const { strategy, cost, violation, bytesPerSecond, maxLoad, moves, wrong } = summary
      return html`<tr><td class="text">${keyOf(summary)}</td>
<td class="wide"><div class="bar ${strategy}" style="width: ${(100 * cost.after) / costMax}%"></div></td>
<td>${figure(cost.after)}${violation.after > 0 ? html`<small class="bad">breaks a constraint</small>` : ''}</td>
<td>${change(naive ?? cost.before, cost.after)}</td><td>${rate(bytesPerSecond.after)}</td><td>${percent(maxLoad.after)}</td>
<td>${count(moves)}</td><td class="${wrong > 0 ? 'bad' : ''}">${count(wrong)}</td></tr>`
    })
  return html`<div class="scroll"><table><tr><th class="text">Strategy</th><th></th><th>Cost</th><th>From CLIENT-TREE</th><th>Traffic</th><th>Top load</th><th>Moves</th><th>Wrong</th></tr>${rows}</table></div>`
}

function decisionTable({ decisions }: Outcome): Markup {
  if (decisions.length === 0) return html`<p>Nothing was moved.</p>`
  const gain = (value?: number): string => (value === undefined ? '–' : figure(value))
  const rows = decisions.slice(0, DECISIONS_MAX).map(({ seconds, query, reason, predictedGain, observedGain }) => {
    const shown = reason.length > REASON_LENGTH_MAX ? `${reason.slice(0, REASON_LENGTH_MAX)}…` : reason
    return html`<tr><td>${seconds.toFixed(1)} s</td><td class="text">${query}</td><td class="text wide">${shown}</td><td>${gain(predictedGain)}</td><td>${gain(observedGain)}</td></tr>`
  })
  const part = decisions.length > DECISIONS_MAX ? `The first ${DECISIONS_MAX} of ${count(decisions.length)}. ` : ''
  return html`<p>${part}Gains are as each query's owner saw them, in the objective's units.</p>
<div class="scroll"><table><tr><th>Time</th><th class="text">Query</th><th class="text">Change</th><th>Predicted gain</th><th>Observed gain</th></tr>${rows}</table></div>`
}
