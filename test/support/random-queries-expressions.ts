// Random expressions that mean the same in both dialects, and that never fail or round.

import type { Dice } from './random-queries-dice.ts'

export type Kind = 'int' | 'real' | 'text' | 'bool' | 'time'
export const KINDS: readonly Kind[] = ['int', 'real', 'text', 'bool', 'time']

/** The names in scope, by kind. */
export type Columns = Record<Kind, readonly string[]>

const CONSTANTS: Columns = {
  int: ['0', '1', '2', '7', '(-3)', '10'],
  real: ['0.5e0', '2e0', '(-1.25e0)'],
  text: ["'a'", "'beta'", "''", "'é'", "'12'"],
  bool: ['true', 'false'],
  time: ["TIMESTAMP '2026-01-01 00:00:30'", "TIMESTAMP '2026-01-01 00:02:00.5'"],
}

/** `$kind` stands for an expression of that kind, and `$same` for one of the kind being made. */
const ANY_KIND = [
  'CASE WHEN $bool THEN $same ELSE $same END',
  'CASE $int WHEN 1 THEN $same WHEN 2 THEN $same END',
  'coalesce($same, $same)',
  'nullif($same, $same)',
  'greatest($same, $same)',
  'least($same, $same)',
]

const FORMS: Columns = {
  int: [
    ...['($int + $int)', '($int - $int)', '($int % 9 * 3)', '($int // $int)', '($int % $int)', 'abs($int)', '(- $int)'],
    ...['length($text)', 'CAST($real AS BIGINT)', 'TRY_CAST(left($text, 6) AS BIGINT)', 'CAST($bool AS INTEGER)'],
    ...['second($time)', 'extract(minute FROM $time)', "strpos($text, 'a')", "date_diff('second', $time, $time)"],
  ],
  real: [
    '($real + $real)',
    '($real - $int)',
    '($real * 2)',
    '($int / 4)',
    'round($real)',
    'floor($real)',
    'abs($real)',
  ],
  text: [
    ...[
      'upper($text)',
      'lower($text)',
      '($text || $text)',
      'concat($text, $int)',
      'substring($text, 2, 3)',
      'trim($text)',
    ],
    ...[
      'CAST($int AS VARCHAR)',
      'CAST($time AS VARCHAR)',
      "replace($text, 'a', 'xy')",
      "regexp_extract($text, '[a-e]+')",
    ],
  ],
  bool: [
    ...['($int < $int)', '($int = $int)', '($real >= $int)', '($text <> $text)', '($text <= $text)', '($time > $time)'],
    ...[
      '($bool AND $bool)',
      '($bool OR $bool)',
      '(NOT $bool)',
      '($text IS NULL)',
      '($int IS NOT NULL)',
      '($bool IS TRUE)',
    ],
    ...[
      '($int IN (1, 2, 7))',
      '($int NOT IN ($int, 3))',
      "($text IN ('a', 'beta', NULL))",
      '($real BETWEEN $int AND 5)',
    ],
    ...[
      "($text LIKE '%a')",
      "($text NOT ILIKE 'b_t%')",
      '($int IS DISTINCT FROM $int)',
      "regexp_matches($text, '^.a')",
    ],
  ],
  time: ["($time + INTERVAL '3 seconds')", '($time - INTERVAL 1 MINUTE)', "date_trunc('minute', $time)"],
}

export function randomExpression(dice: Dice, columns: Columns, kind: Kind, depth = dice.below(4)): string {
  if (depth === 0) return dice.pick(columns[kind].length === 0 || dice.oneIn(5) ? CONSTANTS[kind] : columns[kind])
  const form = dice.pick(dice.oneIn(5) ? ANY_KIND : FORMS[kind])
  return form.replace(/\$(\w+)/g, (_, hole: Kind | 'same') =>
    randomExpression(dice, columns, hole === 'same' ? kind : hole, dice.below(depth)),
  )
}

/** Each `$value` is the same expression, so that rows which tie give the same result. */
const EXACT_AGGREGATES: Columns = {
  int: [
    'count(*)',
    'count($text)',
    'sum($int)',
    'min($int)',
    'max($int)',
    'count(DISTINCT $text)',
    'count(DISTINCT $real)',
    'count(DISTINCT $time)',
    'sum(DISTINCT $int)',
    'quantile_disc($int, 0.3)',
    'first($value ORDER BY $value DESC)',
    'arg_max($value, $value)',
  ],
  real: [
    'sum($real)',
    'min($real)',
    'max($real)',
    'sum(DISTINCT $real)',
    'median($int)',
    'quantile_cont($real, 0.75)',
    'any_value($value ORDER BY $value)',
  ],
  text: [
    'min($text)',
    'max($text)',
    'max(DISTINCT $text)',
    'median($text)',
    'last($value ORDER BY $value)',
    'min_by($value, $value)',
  ],
  bool: ['bool_and($bool)', 'bool_or($bool)', 'quantile($bool, 0.6)'],
  time: ['min($time)', 'max($time)', 'quantile_disc($time, 0.9)', 'first($value ORDER BY $value NULLS FIRST)'],
}

/** Their last digits differ from DuckDB's, so nothing may be built on them. */
const ROUNDED_AGGREGATES = [
  'avg($int)',
  'avg($real)',
  'quantile_cont($int, 0.99)',
  'avg(DISTINCT $int)',
  'stddev($real)',
  'stddev_pop($int)',
  'var_samp($real)',
  'sum($int / 7)',
]

export function randomAggregate(dice: Dice, columns: Columns, kind: Kind | 'rounded'): string {
  const form = dice.pick(kind === 'rounded' ? ROUNDED_AGGREGATES : EXACT_AGGREGATES[kind])
  const filter = dice.oneIn(4) ? ' FILTER (WHERE $bool)' : ''
  // DuckDB refuses to sort by a literal.
  const value =
    kind !== 'rounded' && form.includes('$value')
      ? `coalesce(${randomExpression(dice, columns, kind, dice.below(3))}, NULL)`
      : ''
  return `${form}${filter}`
    .replaceAll('$value', value)
    .replace(/\$(\w+)/g, (_, hole: Kind) => randomExpression(dice, columns, hole, dice.below(3)))
}
