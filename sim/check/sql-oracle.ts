import type { Cell } from '../../src/data/column.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { mergeSchemas, PEER_COLUMN, pathOfName, type Schema, type Type } from '../../src/data/schema.ts'
import type { PlanNode } from '../../src/engine/plan.ts'
import type { QueryRequest } from '../../src/protocol/query.ts'
import { planQuery, type QueryPlan, type Stream } from '../../src/sql/index.ts'
import type { Parameter } from '../../src/sql/parameters.ts'
import type { PlanOptions } from '../../src/sql/plan-query.ts'
import { groupBy } from '../group-by.ts'
import { evaluate } from './naive.ts'
import type { Oracle, Origin, Result } from './oracle.ts'
import { streamsOf } from './plans.ts'
import type { Table, TableRow } from './table.ts'

type Described = Origin & { readonly schema: Schema }

type Given = Pick<QueryRequest, 'tables' | 'parameters'> & Pick<PlanOptions, 'shed'>

/** Throws if the query is wrong for these sources. */
export function planFor(
  sql: string,
  sources: readonly Described[],
  { tables = [], parameters, shed }: Given = {},
): QueryPlan {
  return planQuery(sql, [...tables, ...streamsIn(sources)], { bounded: true, parameters, shed })
}

/** Answers any SQL, by keeping every row and evaluating naively at the end. */
export class SqlOracle implements Oracle {
  readonly timeOf = (result: Result): number | undefined => this.#rows.get(result)?.time
  /** For a result that it has given. */
  readonly rowOf = (result: Result): TableRow => this.#rows.get(result) as TableRow
  readonly #rows = new WeakMap<Result, TableRow>()
  readonly #planWith: (parameters?: readonly Parameter[]) => QueryPlan
  readonly #plan: QueryPlan
  readonly #streams: readonly Stream[]
  readonly #seen: (Origin & { rows: readonly object[] })[] = []

  constructor(sql: string, sources: readonly Described[], given: Given = {}) {
    this.#planWith = parameters => planFor(sql, sources, { ...given, parameters: parameters && [...parameters] })
    this.#plan = this.#planWith(given.parameters)
    this.#streams = streamsIn(sources)
  }

  get root(): PlanNode {
    return this.#plan.root
  }

  get columns(): string[] {
    const { root, schema } = this.#plan
    return schema.slice(0, root.kind === 'revise' ? -1 : undefined).map(({ name }) => name)
  }

  see(rows: readonly object[], { stream, peer }: Origin): void {
    this.#seen.push({ rows, stream, peer })
  }

  answer(parameters?: readonly Parameter[]): Result[] {
    const streams = streamsOf(this.root)
    const read = this.#seen.filter(({ stream }) => streams.has(stream))
    return this.answerOver(
      read.map(batch => ({ ...batch, rows: this.#tableOf(batch) })),
      parameters,
    )
  }

  /** Over other rows than those that it has seen. */
  answerOver(batches: readonly (Origin & { rows: Table })[], parameters?: readonly Parameter[]): Result[] {
    const { columns } = this
    const { root } = parameters ? this.#planWith(parameters) : this.#plan
    // Rows with one time go by their source.
    const sorted = batches.toSorted((a, b) => (a.peer === b.peer ? 0 : a.peer < b.peer ? -1 : 1))
    return evaluate(root, name => sorted.flatMap(({ stream, rows }) => (stream === name ? rows : []))).map(row => {
      const result = columns.map(name => row.cells[name])
      this.#rows.set(result, row)
      return result
    })
  }

  /** Which of some rows of a stream meet a condition in SQL. None does if the stream lacks its columns. */
  passes(stream: string, rows: Table, condition: string): boolean[] {
    try {
      const { root } = planQuery(`SELECT (${condition}) AS passes FROM "${stream}"`, this.#streams, { bounded: true })
      return evaluate(root, () => rows).map(({ cells }) => cells.passes === 1)
    } catch (error) {
      if (error instanceof XFlowError) return rows.map(() => false)
      throw error
    }
  }

  #tableOf({ stream, peer, rows }: Origin & { rows: readonly object[] }): Table {
    const schema = this.#streams.find(({ name }) => name === stream)?.schema ?? []
    const fields = schema.map(field => ({ ...field, path: pathOfName(field.name) }))
    const timeField = schema.find(({ timeOffsetMs }) => timeOffsetMs === 0)?.name ?? ''
    return rows.map(row => {
      const cells: Record<string, Cell> = { [PEER_COLUMN]: peer }
      for (const { name, type, path } of fields) cells[name] = cellOf(valueAt(row, path), type)
      return { time: Number(cells[timeField]), cells }
    })
  }
}

function streamsIn(sources: readonly Described[]): Stream[] {
  const streams = [...groupBy(sources, ({ stream }) => stream)]
  return streams.map(([name, own]) => ({ name, schema: mergeSchemas(own.map(({ schema }) => schema)) }))
}

function valueAt(row: object, path: readonly string[]): unknown {
  return path.reduce<unknown>((value, key) => (value as Record<string, unknown> | undefined)?.[key], row)
}

function cellOf(value: unknown, type: Type): Cell {
  if (value === undefined || value === null) return null
  if (type === 'JSON') return JSON.stringify(value)
  if (type === 'VARCHAR') return String(value)
  return typeof value === 'bigint' ? value : Number(value)
}
