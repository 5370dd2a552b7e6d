// Profiles, compiled. A scan and the sources and relays above it evaluate a predicate with this same code.

import { type Batch, recast } from '../data/batch.ts'
import type { Column } from '../data/column.ts'
import { compileCondition } from './evaluate/compile.ts'
import { readColumn } from './evaluate/convert.ts'
import { canonicalText, columnsIn, type Expr } from './expression.ts'
import type { Profile, ShedRule, TypedName } from './plan.ts'
import type { Reports } from './reports.ts'
import { flagsOf } from './selection.ts'

export interface Predicate {
  /** The same for equal predicates, on every peer. */
  readonly key: string
  readonly columns: readonly TypedName[]
  /** The rows that pass. The batch must be `conformed` to the columns above. */
  select(batch: Batch, reports: Reports): Uint32Array
  /** The same, as a 1 for each. */
  test(batch: Batch, reports: Reports): Uint8Array
}

export interface CompiledProfile {
  readonly columnNames: ReadonlySet<string>
  readonly predicate?: Predicate
}

const compiled = new WeakMap<Profile, CompiledProfile>()

export function compiledProfile(profile: Profile): CompiledProfile {
  const result = compiled.get(profile) ?? {
    columnNames: new Set(profile.columns.map(({ name }) => name)),
    predicate: profile.predicate && compilePredicate(profile.predicate),
  }
  compiled.set(profile, result)
  return result
}

const classes = new WeakMap<ShedRule, readonly Predicate[]>()

export function compiledClasses(rule: ShedRule): readonly Predicate[] {
  const result = classes.get(rule) ?? rule.classes.map(compilePredicate)
  classes.set(rule, result)
  return result
}

function compilePredicate(expr: Expr): Predicate {
  const condition = compileCondition(expr)
  return {
    key: fingerprintOf(canonicalText(expr)),
    columns: [...new Map(columnsIn(expr).map(column => [column.name, column])).values()],
    select: (batch, reports) => condition({ batch, reports }),
    test: (batch, reports) => flagsOf(condition({ batch, reports }), batch.length),
  }
}

/** FNV-1a, 64 bits. It guards against chance and not against malice: peers of one overlay trust each other. */
export function fingerprintOf(text: string): string {
  let hash = 0xcbf29ce484222325n
  for (let i = 0; i < text.length; i++) hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(i))) * 0x100000001b3n)
  return hash.toString(36)
}

/** Just these columns, as these types. Converting them once means that a stray value is reported once. */
export function conformed(batch: Batch, wanted: readonly TypedName[], reports: Reports): Batch {
  const columns = new Map<string, Column>()
  for (const { name, type } of wanted) columns.set(name, readColumn(name, type, { batch, reports }))
  return recast(batch, columns)
}

/** With no other columns than these, and the very same batch if it had no others. The rest may never be decoded. */
export function withColumns(batch: Batch, names: ReadonlySet<string>): Batch {
  const kept = [...batch.columns.keys()].filter(name => names.has(name))
  if (kept.length === batch.columns.size) return batch
  return { ...batch, columns: new Map(kept.map(name => [name, batch.columns.get(name) as Column])) }
}

/** Every column that `narrow` or a scan would read for these profiles. */
export function columnsRead(profiles: readonly Profile[]): Set<string> {
  const read = profiles.flatMap(profile => [...profile.columns, ...(compiledProfile(profile).predicate?.columns ?? [])])
  return new Set(read.map(({ name }) => name))
}
