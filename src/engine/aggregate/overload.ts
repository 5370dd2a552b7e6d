import { cellOf, type Expr } from '../expression.ts'
import type { Signature } from '../functions/overload.ts'
import type { Accumulator } from './accumulator.ts'

/** A last argument that has to be a constant number, such as a quantile's fraction. */
export interface Setting {
  readonly allows: (value: number) => boolean
  readonly rule: string
}

export interface AggregateOverload extends Signature {
  readonly setting?: Setting
  /** It is given each row's event time as a second argument, which a plan does not show. */
  readonly readsTime?: boolean
  readonly create: (setting: number) => Accumulator
}

/** NaN unless the last argument is a constant number. */
export function settingIn(args: readonly Expr[]): number {
  const last = args.at(-1)
  return Number((last?.op === 'literal' ? cellOf(last) : null) ?? Number.NaN)
}

export function complaintAbout({ setting }: AggregateOverload, args: readonly Expr[]): string | undefined {
  return setting === undefined || setting.allows(settingIn(args)) ? undefined : setting.rule
}
