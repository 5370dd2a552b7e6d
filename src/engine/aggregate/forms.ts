// The shapes of overload that the catalogue is made of.

import type { ExprType } from '../expression.ts'
import { ORDERED_TYPES } from '../functions/comparison.ts'
import { ofDistinct } from './distinct.ts'
import { extremeOf } from './extreme.ts'
import { Moments, type Statistic } from './moments.ts'
import type { AggregateOverload, Setting } from './overload.ts'
import { Pick, type PickRule } from './pick.ts'
import { Summaries, type Summarising, type Summary } from './summaries.ts'

export function moments(param: ExprType, returns: ExprType, statistic: Statistic): AggregateOverload {
  return { params: [param], returns, create: () => new Moments(statistic, returns) }
}

export function extremes(types: readonly ExprType[], direction: 1 | -1): AggregateOverload[] {
  return types.map(type => ({ params: [type], returns: type, create: () => extremeOf(type, direction) }))
}

export function summarised<S extends Summary>(
  params: ExprType[],
  returns: ExprType,
  kind: Summarising<S>,
): AggregateOverload {
  return { params, returns, create: () => new Summaries(kind, returns) }
}

export function distinct(param: ExprType, returns: ExprType, statistic: Statistic): AggregateOverload {
  return summarised([param], returns, ofDistinct(statistic, param))
}

const FRACTION: Setting = {
  allows: value => value >= 0 && value <= 1,
  rule: 'the fraction must be a constant from 0 to 1, such as 0.99',
}

type Kind<S extends Summary> = (type: ExprType, setting: number) => Summarising<S>

export function quantiles<S extends Summary>(types: readonly ExprType[], kind: Kind<S>): AggregateOverload[] {
  return types.map(type => ({
    params: [type, 'DOUBLE'],
    returns: type,
    setting: FRACTION,
    create: fraction => new Summaries(kind(type, fraction), type),
  }))
}

export function medians<S extends Summary>(types: readonly ExprType[], kind: Kind<S>): AggregateOverload[] {
  return types.map(type => summarised([type], type, kind(type, 0.5)))
}

export function lists<S extends Summary>(lengthMax: number, kind: Kind<S>): AggregateOverload[] {
  const setting: Setting = {
    allows: value => Number.isInteger(value) && value >= 1 && value <= lengthMax,
    rule: `the number of values must be a constant from 1 to ${lengthMax}`,
  }
  return ORDERED_TYPES.map(type => ({
    params: [type, 'BIGINT'],
    returns: 'JSON',
    setting,
    readsTime: true,
    create: length => new Summaries(kind(type, length), 'JSON'),
  }))
}

export function counter<S extends Summary>(
  param: ExprType,
  returns: ExprType,
  kind: Summarising<S>,
): AggregateOverload {
  return { ...summarised([param], returns, kind), readsTime: true }
}

export function picks(rule: PickRule, optionals: readonly ExprType[] = []): AggregateOverload[] {
  return ORDERED_TYPES.flatMap(value =>
    ORDERED_TYPES.map(key => ({
      params: [value, key, ...optionals],
      optional: optionals.length,
      returns: value,
      create: () => new Pick(rule, value, key),
    })),
  )
}

export function orderedName(name: string, isDescending: boolean, nullsFirst: boolean): string {
  return `${name}${isDescending ? ' desc' : ''}${nullsFirst ? ' nulls first' : ''}`
}

/** A variant for each way to sort. `end` is -1 for the first row and 1 for the last. */
export function ordered(
  name: string,
  end: 1 | -1,
  nullValues: PickRule['nullValues'],
): Record<string, AggregateOverload[]> {
  const variant = (isDescending: boolean, nullsFirst: boolean): [string, AggregateOverload[]] => {
    const isFirst = end === -1
    const [keys, nullKeys] = [isDescending === isFirst ? 1 : -1, nullsFirst === isFirst ? 'win' : 'lose'] as const
    return [
      orderedName(name, isDescending, nullsFirst),
      picks({ keys, values: end, nullKeys, nullValues }, ['BOOLEAN']),
    ]
  }
  return Object.fromEntries([false, true].flatMap(down => [variant(down, false), variant(down, true)]))
}
