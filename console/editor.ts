// Writing a query, and running it.

import { type Api, complaintOf, type NewQuery, Refusal } from './api.ts'
import { byId, patch } from './dom.ts'
import type { Example } from './examples.ts'
import { Results } from './results.ts'
import { drawResults } from './results-view.ts'
import { coloured, locate } from './sql.ts'

const REDRAW_MS = 250
const MINUTE_MS = 60_000

export class Editor {
  readonly #api: Api
  readonly #onStarted: (id: string) => void
  readonly #text = byId<HTMLTextAreaElement>('sql')
  readonly #span = byId<HTMLSelectElement>('span')
  #run?: { readonly results: Results; readonly stopping: AbortController }
  #redraw?: number
  #isUntouched = true

  constructor(api: Api, onStarted: (id: string) => void) {
    this.#api = api
    this.#onStarted = onStarted
    const form = byId<HTMLFormElement>('editor')
    form.onsubmit = event => {
      event.preventDefault()
      void this.#start()
    }
    form.onkeydown = ({ key, ctrlKey, metaKey }) => {
      if (key === 'Escape') this.#stop()
      if (key === 'Enter' && (ctrlKey || metaKey)) form.requestSubmit()
    }
    this.#text.oninput = () => this.#paint()
    byId('stop').onclick = () => this.#stop()
    byId('chart-box').onchange = () => this.draw()
  }

  /** Fills an editor that has had nothing in it yet. */
  suggest(example?: Example): void {
    if (example !== undefined && this.#isUntouched && this.#text.value === '') this.#load(example)
  }

  try(example: Example): void {
    this.#load(example)
    this.#text.focus()
    void this.#start()
  }

  draw(): void {
    clearTimeout(this.#redraw)
    this.#redraw = undefined
    if (this.#run === undefined) return
    // A disabled button would drop the keyboard's focus.
    byId('stop').ariaDisabled = String(!this.#run.results.isLive)
    drawResults(this.#run.results)
  }

  #load({ sql, span }: Example): void {
    this.#text.value = sql
    this.#span.value = span
    this.#paint()
  }

  async #start(): Promise<void> {
    this.#stop()
    const sql = this.#text.value
    const [results, stopping] = [new Results(), new AbortController()]
    this.#run = { results, stopping }
    this.#paint()
    this.draw()
    try {
      const query = { sql, wait: byId<HTMLSelectElement>('wait').value, ...boundsOf(this.#span.value) }
      for await (const lines of this.#api.run(query, stopping.signal)) {
        const isFirst = results.id === undefined
        results.take(lines)
        if (isFirst && results.id !== undefined) this.#onStarted(results.id)
        this.#redraw ??= window.setTimeout(() => this.draw(), REDRAW_MS)
      }
      if (results.isLive) throw new Error('cut short')
    } catch (error) {
      if (stopping.signal.aborted) return
      const isCut = results.id !== undefined && !(error instanceof Refusal)
      results.fail(isCut ? 'lost the peer, so these results are incomplete: run it again' : complaintOf(error))
    }
    if (results.error !== undefined) this.#complain(sql, results.error)
    this.draw()
  }

  #stop(): void {
    if (!this.#run?.results.isLive) return
    this.#run.stopping.abort()
    this.#run.results.state = 'stopped'
    this.draw()
  }

  #complain(sql: string, error: string): void {
    const { message, at } = locate(sql, error)
    const isUnchanged = this.#text.value === sql
    this.#paint(message, isUnchanged ? at : undefined)
    if (at === undefined || !isUnchanged) return
    this.#text.focus()
    this.#text.setSelectionRange(at, at)
  }

  /** The text area's own letters are transparent, over a coloured copy. */
  #paint(error = '', errorAt?: number): void {
    this.#isUntouched = false
    this.#text.ariaInvalid = String(errorAt !== undefined)
    patch(byId('sql-copy'), coloured(this.#text.value, errorAt), '\n')
    patch(byId('sql-error'), error)
  }
}

function boundsOf(span: string): Pick<NewQuery, 'from' | 'until'> {
  // A whole minute, so that the first window is whole too.
  if (span === 'recent') return { from: new Date((Math.floor(Date.now() / MINUTE_MS) - 1) * MINUTE_MS).toISOString() }
  return span === 'finished' ? { from: 'start', until: 'end' } : { from: span }
}
