// Users' functions of each kind for `chaos`. Built-in SQL can say the same, which is how they are checked.

import { userFunctionOf } from '../../src/engine/user/definitions.ts'

interface Range {
  readonly low: number
  readonly high: number
}

interface Burst {
  readonly began: Date
  readonly n: number
}

const joined = (one: Range, other: Range): Range => ({
  low: Math.min(one.low, other.low),
  high: Math.max(one.high, other.high),
})

const DEFINITIONS = {
  decile: { args: ['BIGINT'], returns: 'BIGINT', call: (value: number) => Math.floor(value / 100) },
  spread: {
    args: ['BIGINT'],
    returns: 'BIGINT',
    init: (): Range => ({ low: Infinity, high: -Infinity }),
    add: (range: Range, value: number) => joined(range, { low: value, high: value }),
    merge: joined,
    result: ({ low, high }: Range) => high - low,
  },
  /** Without `merge`, it is given its rows in order. */
  closing: {
    args: ['BIGINT'],
    returns: 'BIGINT',
    init: () => null,
    add: (_: number | null, value: number) => value,
    result: (latest: number | null) => latest,
  },
  bursts: {
    args: [],
    columns: { began: 'TIMESTAMP', n: 'BIGINT' },
    timeout: '400ms',
    init: () => null,
    step: (burst: Burst | null, { time }: { time: Date }): Burst => ({
      began: burst?.began ?? time,
      n: (burst?.n ?? 0) + 1,
    }),
    end: (burst: Burst, { emit }: { emit(row: Burst): void }) => emit(burst),
  },
}

export const FUNCTIONS = Object.entries(DEFINITIONS).map(([name, definition]) => userFunctionOf(name, definition, ''))
