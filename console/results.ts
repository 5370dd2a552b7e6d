// One run of a query, as far as the page keeps it.

import type { Column, Opening, ResultLine, Row } from './api.ts'
import { jsonOf, percent } from './format.ts'

const ROWS_KEPT = 5000

export interface Result {
  readonly serial: number
  readonly row: Row
  /** What it lacks, in words, unless it is exact. */
  readonly lack?: string
}

export class Results {
  id?: string
  columns: readonly Column[] = []
  state: 'starting' | 'running' | 'ended' | 'stopped' | 'failed' = 'starting'
  error?: string
  /** The latest, in order, without those that were retracted. */
  kept: Result[] = []
  inserted = 0
  retracted = 0
  /** How many of those that stand are not exact. */
  partial = 0
  readonly reports = new Map<string, { count: number; message: string }>()
  #shedShares = 0
  #revises = false

  get isLive(): boolean {
    return this.state === 'starting' || this.state === 'running'
  }

  /** The share of its input that was dropped on purpose, averaged over its rows. */
  get shed(): number {
    return this.#shedShares / (this.inserted || 1)
  }

  take(lines: readonly ResultLine[]): void {
    for (const line of lines) {
      if ('row' in line) this.#apply(line.row)
      else if ('started' in line) this.#start(line.started)
      else if ('error' in line) this.fail(line.error)
      else if ('ended' in line) this.state = 'ended'
      else if ('report' in line) {
        const { kind, count, message } = line.report
        this.reports.set(kind, { count: count + (this.reports.get(kind)?.count ?? 0), message })
      }
    }
    if (this.kept.length > ROWS_KEPT) this.kept = this.kept.slice(-ROWS_KEPT)
  }

  fail(error: string): void {
    this.state = 'failed'
    this.error = error
  }

  #start({ id, columns, revises }: Opening): void {
    this.id = id
    this.state = 'running'
    this.#revises = revises
    this.columns = revises ? columns.slice(0, -1) : columns
  }

  #apply(row: Row): void {
    const lack = lackOf(row)
    if (this.#revises && row._op === 'retract') {
      const index = this.kept.findLastIndex(other => other.lack === lack && this.#isEqual(other.row, row))
      if (index >= 0) this.kept.splice(index, 1)
      this.retracted++
      if (lack !== undefined) this.partial--
    } else {
      this.kept.push({ serial: this.inserted++, row, lack })
      if (lack !== undefined) this.partial++
      if (typeof row._sampled === 'number') this.#shedShares += 1 - row._sampled
    }
  }

  #isEqual(one: Row, other: Row): boolean {
    return this.columns.every(({ name, type }) =>
      type === 'JSON' ? jsonOf(one[name]) === jsonOf(other[name]) : one[name] === other[name],
    )
  }
}

function lackOf({ _missing, _sampled }: Row): string | undefined {
  const lacks = [
    ...(Array.isArray(_missing) ? [`without ${_missing.join(', ')}`] : []),
    ...(typeof _sampled === 'number' ? [`from ${percent(_sampled)} of the rows`] : []),
  ]
  return lacks.join(', ') || undefined
}
