import { userFunctionOf } from '../../src/engine/user/definitions.ts'
import { loadFunctions } from '../../src/node/functions.ts'

export const EXAMPLE = await loadFunctions(['examples/functions.mjs'])

export const defined = (exports: object, source = '') =>
  Object.entries(exports).map(([name, exported]) => userFunctionOf(name, exported, source))

/** It has no merge, and any change in the order of its rows shows. */
export const trail = {
  args: ['BIGINT'],
  returns: 'BIGINT',
  init: () => 0,
  add: (hash, value) => (31 * hash + value) % 1_000_003,
  result: hash => hash,
}

export function groupsOf<T>(rows: T[], keyOf: (row: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>()
  for (const row of rows) groups.set(keyOf(row), [...(groups.get(keyOf(row)) ?? []), row])
  return [...groups.values()]
}

/** What the example's operator should give, worked out by looking ahead from each run's first failure. */
export function streaksIn(rows: { k: string; ts: number; failed: boolean }[]) {
  return groupsOf(rows, ({ k }) => k).flatMap(own => {
    const goesOn = (i: number) => own[i]?.failed && own[i - 1]?.failed && own[i].ts - own[i - 1].ts < 60_000
    return own.flatMap(({ k, ts, failed }, first) => {
      if (!failed || goesOn(first)) return []
      let failures = 1
      while (goesOn(first + failures)) failures++
      return { k, began: new Date(ts), failures }
    })
  })
}

export const sorted = (rows: object[]): string[] => rows.map(row => JSON.stringify(row)).sort()
