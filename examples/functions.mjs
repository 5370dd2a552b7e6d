// Three SQL functions of your own, one of each kind. docs/functions.md describes the format.
//
//   xflow query --functions examples/functions.mjs --input access=examples/data/tokyo.log \
//     "SELECT section(path) AS section, spread(bytes) AS spread FROM access GROUP BY ALL"

/** A scalar function: '/api/users/7?full' is in the section 'api'. */
export const section = {
  args: ['VARCHAR'],
  returns: 'VARCHAR',
  call: path => path.split(/[/?]/)[1],
}

/** An aggregate: the greatest value less the least. */
export const spread = {
  args: ['DOUBLE'],
  returns: 'DOUBLE',
  init: () => ({ low: Infinity, high: -Infinity }),
  add: ({ low, high }, value) => ({ low: Math.min(low, value), high: Math.max(high, value) }),
  merge: (a, b) => ({ low: Math.min(a.low, b.low), high: Math.max(a.high, b.high) }),
  result: ({ low, high }) => (low <= high ? high - low : null),
}

/** An operator: a row for each run of failures of a key, once a success or a minute of silence ends it. */
export const streaks = {
  args: ['BOOLEAN'],
  columns: { began: 'TIMESTAMP', failures: 'BIGINT' },
  timeout: '1m',
  init: () => null,
  step(streak, { time, emit }, failed) {
    if (failed) return { began: streak?.began ?? time, failures: (streak?.failures ?? 0) + 1 }
    if (streak) emit(streak)
    return null
  },
  end(streak, { emit }) {
    if (streak) emit(streak)
  },
}
