import { weightOf } from '../../../overlay/trees/source.ts'
import { decodeFrame } from '../../data/codec/frames.ts'
import { cellAt } from '../../data/column.ts'
import type { Frame } from '../../data/frame.ts'
import { ERROR_COLUMN, OP_COLUMN, SAMPLED_COLUMN, type Type } from '../../data/schema.ts'
import type { PlanNode } from '../../engine/index.ts'
import type { SourceLog } from '../../log/source-log.ts'
import type { QueryPlan } from '../../sql/index.ts'
import { cadenceOf } from '../../sql/plan-order.ts'

const SERIES_MAX = 10_000
const LABEL_LENGTH_MAX = 256
/** One scrape reads no more of the log than this, from its end. */
const READ_BYTES_MAX = 4 << 20
/** A day in a time zone can be this much longer than the others. */
const CLOCK_CHANGE_MS = 3_600_000

export interface Result {
  readonly labels: readonly string[]
  readonly values: readonly (number | null)[]
  readonly time: number
  readonly missing: readonly string[]
  /** Under load shedding: its `_sampled`, and its `_error` as text. */
  readonly sampled?: number
  readonly error?: string
}

/** A query's latest result for each set of labels. It reads the log only when it is asked. */
export class Latest {
  readonly labelColumns: readonly string[]
  readonly valueColumns: readonly string[]
  /** Of the newest result. */
  time = -Infinity
  /** Rows that another of their window with the same labels, or the limit on series, has pushed out. */
  omitted = 0
  /** The peers that the query is going on without. */
  missing: readonly string[] = []
  readonly #results = new Map<string, Result>()
  readonly #resultsMax: number
  /** For results that come in sets, each of which replaces the last: how long a set stands. */
  readonly #lifeMs?: number
  readonly #marks: readonly string[]
  #position = 0

  constructor({ root, schema }: QueryPlan) {
    const columnsOf = (...types: Type[]): string[] =>
      schema
        .filter(({ name, type, isMark }) => types.includes(type) && name !== OP_COLUMN && !isMark)
        .map(({ name }) => name)
    this.labelColumns = columnsOf('VARCHAR', 'JSON')
    this.valueColumns = columnsOf('BIGINT', 'DOUBLE', 'BOOLEAN')
    this.#marks = schema.flatMap(({ name, isMark }) => (isMark ? name : []))
    this.#resultsMax = Math.floor(SERIES_MAX / Math.max(1, this.valueColumns.length))
    this.#lifeMs = lifeOf(root.kind === 'revise' ? root.input : root)
  }

  get results(): Result[] {
    return [...this.#results.values()]
  }

  catchUp(log: SourceLog): void {
    // The last frame, which may have no rows, says how far time has come and who is missing.
    const last = log.read(log.head - 1)
    const payloads: Uint8Array[] = []
    let bytes = 0
    for (const entry of log.withRowsBackTo(this.#position)) {
      payloads.push(entry.payload)
      bytes += weightOf(entry)
      if (bytes > READ_BYTES_MAX) break
    }
    this.#position = log.head
    for (const payload of payloads.reverse()) this.#take(decodeFrame(payload))
    const { watermark = -Infinity, missing = [] } = last ? decodeFrame(last.payload) : {}
    this.missing = missing
    // A window with no results has closed since.
    if (watermark > this.time + (this.#lifeMs ?? Infinity)) this.#clear()
  }

  #take({ batch, missing = [] }: Frame): void {
    const cellsOf = (names: readonly string[], row: number) => names.map(name => cellAt(batch.columns.get(name), row))
    for (const [row, time] of batch.times.entries()) {
      const labels = cellsOf(this.labelColumns, row).map(cell => labelOf(String(cell ?? '')))
      const values = cellsOf(this.valueColumns, row).map(cell => (cell === null ? null : Number(cell)))
      const [sampled, error] = [SAMPLED_COLUMN, ERROR_COLUMN].map(name =>
        this.#marks.includes(name) ? (cellAt(batch.columns.get(name), row) ?? undefined) : undefined,
      ) as [number?, string?]
      const result = { labels, values, time, missing, sampled, error }
      if (cellAt(batch.columns.get(OP_COLUMN), row) === 'retract') this.#retract(result)
      else this.#insert(result)
    }
  }

  #insert(result: Result): void {
    const key = JSON.stringify(result.labels)
    const comesInSets = this.#lifeMs !== undefined
    if (result.time < (comesInSets ? this.time : (this.#results.get(key)?.time ?? -Infinity))) return
    if (comesInSets && result.time > this.time) this.#clear()
    this.time = Math.max(this.time, result.time)
    if (this.#results.delete(key) && comesInSets) this.omitted++
    this.#results.set(key, result)
    if (this.#results.size <= this.#resultsMax) return
    const [oldest] = this.#results.keys()
    this.#results.delete(oldest)
    this.omitted++
  }

  #retract({ labels, values, time }: Result): void {
    const key = JSON.stringify(labels)
    const shown = this.#results.get(key)
    if (shown?.time === time && String(shown.values) === String(values)) this.#results.delete(key)
  }

  #clear(): void {
    this.#results.clear()
    this.omitted = 0
  }
}

function lifeOf(root: PlanNode): number | undefined {
  if (cadenceOf(root) === undefined) return undefined
  let node = root
  while (node.kind !== 'aggregate' && 'input' in node) node = node.input
  const window = node.kind === 'aggregate' ? node.window : undefined
  return window === undefined ? Infinity : window.slideMs + (window.slackMs ?? 0) + (window.zone ? CLOCK_CHANGE_MS : 0)
}

/** As it will be sent, so that texts which would come out alike are one series. */
function labelOf(text: string): string {
  return text.slice(0, LABEL_LENGTH_MAX).replace(/\p{Cs}/gu, '\ufffd')
}
