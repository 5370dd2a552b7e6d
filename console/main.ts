// Asks the peer how things stand, draws that, and asks again.

import { Api, complaintOf, Refusal } from './api.ts'
import { byId, html, patch } from './dom.ts'
import { Editor } from './editor.ts'
import { examplesFor } from './examples.ts'
import { clock } from './format.ts'
import { drawPeers, drawStreams, drawTotals, usersFirst } from './listings.ts'
import { drawMap } from './map.ts'
import { Overlay } from './overlay.ts'
import { drawQueries } from './queries.ts'
import { drawSteering, steer } from './steering.ts'
import { offerThemes } from './theme.ts'
import { askForToken, knownToken } from './token.ts'

const REST_MS_MIN = 2000
const REST_MS_MAX = 8000
const SLOW_MS = 3000

const api = new Api()
const overlay = new Overlay(api)
const editor = new Editor(api, choose)
/** Resolving it cuts short the rest after this round. */
let hurry = Promise.withResolvers<void>()
let heardAt: number | undefined

function choose(query: string): void {
  overlay.chosen = query
  draw()
  hurry.resolve()
}

function draw(): void {
  if (byId('main').hidden) return
  drawTotals(overlay)
  drawMap(overlay)
  drawSteering(overlay)
  drawPeers(overlay)
  drawQueries(overlay, choose)
  drawStreams(overlay, example => editor.try(example))
  editor.suggest(usersFirst(overlay.streams).slice(0, 1).flatMap(examplesFor).at(0))
  editor.draw()
}

function showAway(cause: string): void {
  const shown = heardAt === undefined ? '' : ` This is how things stood at ${clock(heardAt)} UTC.`
  showConnection('failed', 'away', `No news from ${overlay.via || 'the overlay'}: ${cause}.${shown} Trying again.`)
}

function showConnection(state: 'running' | 'starting' | 'failed', label: string, warning?: string): void {
  patch(byId('connection'), html('span', { class: `state ${state}` }, label))
  patch(byId('away'), warning)
  document.body.classList.toggle('stale', state === 'failed')
}

async function round(): Promise<void> {
  let isOver = false
  // A slow answer may be the fault of this peer or of any other.
  const checking = setInterval(async () => {
    const isAlive = await api.isAlive()
    if (isOver) return
    if (isAlive) showConnection('starting', 'waiting for other peers')
    else showAway('the peer does not answer')
  }, SLOW_MS)
  const failure = await overlay.refresh().catch((error: unknown) => error)
  isOver = true
  clearInterval(checking)
  if (failure instanceof Refusal && failure.status === 401) {
    showConnection('starting', 'locked')
    await askForToken('That is not this peer’s token.')
    hurry.resolve()
  } else if (failure !== undefined) {
    showAway(complaintOf(failure))
  } else {
    heardAt = Date.now()
    document.title = `${overlay.via} · XFlow`
    showConnection('running', `via ${overlay.via}`)
    byId('main').hidden = false
    draw()
  }
}

offerThemes()
steer(api, overlay, () => hurry.resolve())
window.onresize = draw
document.onvisibilitychange = () => hurry.resolve()
if (knownToken() === '') await askForToken('')

// Each listing is a question to every peer. So a hidden tab asks nothing, and a slow overlay is asked less often.
for (; ; hurry = Promise.withResolvers()) {
  const startedAt = performance.now()
  api.token = knownToken()
  if (!document.hidden) await round()
  setTimeout(hurry.resolve, Math.min(REST_MS_MAX, Math.max(REST_MS_MIN, performance.now() - startedAt)))
  await hurry.promise
}
