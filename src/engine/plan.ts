// A query plan, as plain data that survives JSON and msgpack.

import type { Table } from '../data/table.ts'
import type { Expr, ExprType } from './expression.ts'
import type { Stage } from './stages.ts'

export interface TypedName {
  readonly name: string
  readonly type: ExprType
}

export interface NamedExpr {
  readonly name: string
  readonly expr: Expr
}

/** How the drops that a source has logged for a query fall on its rows. */
export interface ShedRule {
  readonly query: string
  /** A row is in the class of the first of these that it passes, or else in one more. */
  readonly classes: readonly Expr[]
  /** Drops are logged by panes of this length. Null if event time does not say which results a row is for. */
  readonly paneMs: number | null
  /** Given when whole windows are dropped: stretches of this length are kept or dropped as one. */
  readonly blockMs?: number
}

/** What one scan wants of a stream. */
export interface Profile {
  /** Those that are wanted once the predicate has passed. The predicate may read others. */
  readonly columns: readonly TypedName[]
  readonly predicate?: Expr
  readonly shed?: ShedRule
}

export interface WindowSpec {
  readonly time: Expr
  readonly sizeMs: number
  readonly slideMs: number
  /** A window is whole once the watermark plus this reaches its end. Null if only the end of input says so. */
  readonly offsetMs: number | null
  /** Set when the rows are in windows already: `time` is then the start of each row's one window. */
  readonly assigned?: boolean
  /** A row's time can be this much further ahead of its event time than `offsetMs` says. */
  readonly slackMs?: number
  /** Each window starts with a period of `sizeMs`, and ends one more `slideMs` into it. */
  readonly isCumulative?: boolean
  /** Windows are whole days in this time zone. */
  readonly zone?: string
  readonly startName: string
  readonly endName: string
  /** Windows that end at or before this are not wanted. */
  readonly after?: number
}

export interface AggregateCall extends TypedName {
  readonly function: string
  readonly args: readonly Expr[]
}

export interface ScanStep {
  readonly kind: 'scan'
  readonly stream: string
  readonly profile: Profile
  /** The event time from which history is needed. */
  readonly since?: number
}

export interface FilterStep {
  readonly kind: 'filter'
  readonly predicate: Expr
}

export interface ProjectStep {
  readonly kind: 'project'
  readonly columns: readonly NamedExpr[]
}

/** Repeats each row for every window that holds it. */
export interface WindowStep {
  readonly kind: 'window'
  readonly window: WindowSpec
}

export interface AggregateStep {
  readonly kind: 'aggregate'
  /** Without the window's own bounds. */
  readonly keys: readonly NamedExpr[]
  readonly aggregates: readonly AggregateCall[]
  readonly window?: WindowSpec
  readonly emitEveryMs?: number
  /** Its input may be thinned. It leaves out the windows that lost all of a stretch, and gives the rest `UNSEEN`. */
  readonly isThinned?: boolean
}

/** Repeats each row for every element of a JSON array. */
export interface UnnestStep {
  readonly kind: 'unnest'
  readonly list: Expr
  readonly name: string
}

export const LOOKUP_MODES = ['inner', 'left', 'semi', 'anti'] as const

/** Joins each row to those of a table whose `tableKeys` equal its `keys`. */
export interface LookupStep {
  readonly kind: 'lookup'
  readonly mode: (typeof LOOKUP_MODES)[number]
  readonly keys: readonly Expr[]
  readonly table: Table
  /** These three are over the table's own columns. */
  readonly tableKeys: readonly Expr[]
  readonly tableFilter?: Expr
  readonly columns: readonly NamedExpr[]
  /** Over the input and `columns`. */
  readonly condition?: Expr
}

export interface SortKey {
  readonly expr: Expr
  readonly isDescending: boolean
  readonly nullsFirst: boolean
}

/** What the steps have in common that take their rows in order of event time, once the watermark has passed them. */
export interface Ordered {
  /** The columns of its input that it keeps. */
  readonly columns: readonly TypedName[]
  /** Rows with other keys have nothing to do with each other. */
  readonly keys: readonly Expr[]
  /** Its input's rows are all there as soon as the watermark reaches their time. */
  readonly isPrompt?: boolean
  /** It takes rows as they come, and not once the watermark has passed them. Only a local query's plan has it. */
  readonly byArrival?: boolean
  /** Input before this time is left out. */
  readonly since?: number
  /** Results before this time are not wanted. */
  readonly after?: number
}

export const JOIN_MODES = ['inner', 'left', 'semi', 'anti', 'asof', 'asof left', 'resample'] as const

/** Its input is the union of its two sides, whose columns differ in all but `isRight` and the keys. */
export interface JoinStep extends Ordered {
  readonly kind: 'join'
  readonly mode: (typeof JOIN_MODES)[number]
  readonly isRight: Expr
  /** The least and the most by which a right row's time is after its match's. Null is no bound. */
  readonly fromMs: number | null
  readonly toMs: number | null
  readonly condition?: Expr
}

export const ANALYTICS = ['row_number', 'rank', 'dense_rank', 'lag', 'lead'] as const

export interface AnalyticCall extends TypedName {
  readonly function: (typeof ANALYTICS)[number]
  /** For lag and lead: the value and the default, and how many rows away. */
  readonly args: readonly Expr[]
  readonly distance: number
}

interface Analytic extends Ordered {
  readonly order: readonly SortKey[]
  readonly calls: readonly AnalyticCall[]
  /** Only the first so many rows of each key are wanted. */
  readonly keep?: number
}

/** Sorts the rows that fall due together, and gives them out with that time. With no `due`, all do at the end. */
export interface RankStep extends Analytic {
  readonly kind: 'rank'
  readonly due?: Expr
  /** Only rows up to this rank are wanted. A filter after it says so too, for peers that do not know this field. */
  readonly keepRanks?: number
  /** How long a row can wait for its time, if there is a limit. */
  readonly waitMs: number | null
  /** The column that has each row's own event time. */
  readonly timeName: string
}

/** Numbers each key's rows as they come. `order` only settles ties in time. */
export interface SequenceStep extends Analytic {
  readonly kind: 'sequence'
  /** A key is forgotten once it has had no row for this long. */
  readonly withinMs?: number
}

/** Aurora's BSort: holds so many rows of each key, and gives out the least for each that comes. */
export interface ReorderStep extends Ordered {
  readonly kind: 'reorder'
  readonly order: readonly SortKey[]
  readonly slack: number
  readonly timeName: string
}

/** Windows that each key's own rows mark out: sessions, or so many rows at a time. */
export type RunShape =
  { readonly gapMs: number } | { readonly size: number; readonly advance: number; readonly timeoutMs?: number }

/** Windows by `time`, which may be out of order by so many rows of each key. */
export interface SlackShape {
  readonly time: Expr
  readonly sizeMs: number
  readonly slideMs: number
  readonly slack: number
}

export interface RunsStep extends Ordered {
  readonly kind: 'runs'
  readonly shape: RunShape | SlackShape
  readonly keyNames: readonly string[]
  readonly aggregates: readonly AggregateCall[]
  readonly startName: string
  readonly endName: string
}

/** Follows a windowed aggregate. For a while after a key's last result, it gives one for each window that had no rows. */
export interface FillStep extends Ordered {
  readonly kind: 'fill'
  readonly slideMs: number
  readonly withinMs: number
  /** Of its columns: those that move with the window, those that stay, and those that are 0. The rest are NULL. */
  readonly bounds: readonly string[]
  readonly kept: readonly string[]
  readonly zeros: readonly string[]
}

/** A user's operator. */
export interface CustomStep extends Ordered {
  readonly kind: 'custom'
  readonly function: string
  readonly args: readonly Expr[]
  /** Its keys, and then the columns that it emits. */
  readonly outputs: readonly TypedName[]
  /** A key is forgotten once it has had no row for this long. */
  readonly timeoutMs: number
}

export type OrderedStep = JoinStep | RankStep | SequenceStep | ReorderStep | RunsStep | FillStep | CustomStep

/** Tops a plan whose results are corrected when its input is. */
export interface Revision {
  readonly kind: 'revise'
  readonly withinMs: number
  /** It reads revisions, so what those lack will be made up for. */
  readonly isChained: boolean
}

/** The whole plan under it, as one operator. Its streams are named by the numbers of the inputs. */
export interface ReviseStep extends Revision {
  readonly stages: readonly Stage[]
}

/** What one operator does, apart from where its input comes from. */
export type Step =
  ScanStep | FilterStep | ProjectStep | WindowStep | UnnestStep | LookupStep | AggregateStep | OrderedStep | ReviseStep

export type PlanNode =
  | ScanStep
  | ((Exclude<Step, ScanStep | ReviseStep> | Revision) & { readonly input: PlanNode })
  | { readonly kind: 'union'; readonly inputs: readonly PlanNode[] }

/** A name for a column that a plan makes. No source has one like it: `nameOfPath` quotes empty keys. */
export function internalName(label: string, serial: number): string {
  return `${label}..${serial}`
}

export function labelOf(name: string): string {
  return name.replace(/\.\.\d+$/, '')
}
