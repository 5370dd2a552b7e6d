import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runLocalQuery } from '../../cli/local-query.ts'
import { rowsOf } from '../../src/client/rows.ts'
import { stateFrom, stateText } from '../../src/engine/user/state.ts'
import { loadFunctions } from '../../src/node/functions.ts'
import { scratchFolder } from '../support/bindings.ts'
import { EPOCH, range } from '../support/overlays.ts'
import { jsonl } from '../support/processes.ts'
import { defined, EXAMPLE, groupsOf, sorted, streaksIn, trail } from './support.ts'

function fileOf(name: string, text: string): string {
  const path = join(scratchFolder(), name)
  writeFileSync(path, text)
  return path
}

async function run(sql: string, input: object[], exports = {}) {
  const inputs = [{ name: 's', options: { path: fileOf('s.jsonl', jsonl(input)) } }]
  const { schema, frames } = await runLocalQuery({ sql, functions: [...EXAMPLE, ...defined(exports)] }, inputs)
  const [rows, reports] = [[], []]
  for await (const frame of frames) {
    rows.push(...rowsOf(frame, schema))
    reports.push(...(frame.reports ?? []).map(({ count, message }) => `${count}: ${message.replace(/@\w+/, '')}`))
  }
  return { rows, reports }
}

const values = (...all: unknown[]) => all.map((v, i) => ({ ts: EPOCH + 1000 * i, v }))
const scalar = (type: string, returns: string, call, more = {}) => ({ args: [type], returns, call, ...more })
const refuseTwo = (value: number) => {
  if (value === 2) throw new Error('two is too many')
  return value
}

test('a scalar function takes and gives every type, and sees NULL only if it asks to', async () => {
  const input = [{ ts: EPOCH, ok: true, tags: [1, 2], name: null, path: '/api/7' }]
  const { rows } = await run(
    `SELECT later(ts) AS t, flip(ok) AS b, twice(9007199254740993 // 1) AS n, boxed(tags) AS j, SECTION(path) AS s,
            section(name) AS skipped, named(name) AS seen, answer() AS constant FROM s`,
    input,
    {
      later: scalar('TIMESTAMP', 'TIMESTAMP', time => new Date(time.getTime() + 1)),
      flip: scalar('BOOLEAN', 'BOOLEAN', value => value === false),
      twice: scalar('BIGINT', 'BIGINT', value => 2n * value),
      boxed: scalar('JSON', 'JSON', list => ({ last: list.at(-1) })),
      named: scalar('VARCHAR', 'VARCHAR', name => name ?? 'nobody', { takesNulls: true }),
      answer: { args: [], returns: 'double', call: () => 4.2 },
    },
  )
  const [t, n] = [new Date(EPOCH + 1), 18014398509481986n]
  expect(rows).toEqual([{ t, b: false, n, j: { last: 2 }, s: 'api', skipped: null, seen: 'nobody', constant: 4.2 }])
})

test.each([
  [refuseTwo, 'threw: two is too many'],
  [value => (value === 2 ? 'two' : value), 'gave "two", which is not a BIGINT'],
  [value => (value === 2 ? 2.5 : value), 'gave 2.5, which is not a BIGINT'],
  [value => (value === 2 ? Promise.reject(new Error()) : value), 'returned a promise, but must not wait for anything'],
])('a scalar function that fails gives NULL for that row, and says why (%#)', async (call, why) => {
  const exports = { f: scalar('BIGINT', 'BIGINT', call) }
  expect(await run('SELECT f(v) AS v FROM s', values(1, 2, 3, 2), exports)).toEqual({
    rows: [{ v: 1 }, { v: null }, { v: 3 }, { v: null }],
    reports: [`2: cannot compute f(2): it ${why}`],
  })
  expect((await run('SELECT CASE WHEN v <> 2 THEN f(v) END FROM s', values(1, 2), exports)).reports).toEqual([])
})

test('aggregates work over panes, and one with no merge gets its rows in order of time', async () => {
  const input = range(60).map(i => ({ ts: EPOCH + 250 * i, v: (i * i) % 17 }))
  const { rows } = await run(
    `SELECT window_start, spread(v) FILTER (WHERE v > 3) AS spread, trail(v) AS trail
     FROM HOP(s, INTERVAL '1 second', INTERVAL '3 seconds') GROUP BY ALL`,
    input.toReversed(),
    { trail },
  )
  const expected = range(17, -2).map(second => {
    const start = EPOCH + 1000 * second
    const own = input.filter(({ ts }) => ts >= start && ts < start + 3000).map(({ v }) => v)
    const large = own.filter(v => v > 3)
    const spread = Math.max(...large) - Math.min(...large)
    return { window_start: new Date(start), spread, trail: own.reduce(trail.add, 0) }
  })
  expect(rows).toEqual(expected)
})

test('a result that changes its state does not change the next result', async () => {
  const [init, add] = [() => [], (list, value) => [...list, value]]
  const drain = {
    args: ['BIGINT'],
    returns: 'JSON',
    init,
    add,
    merge: (a, b) => [...a, ...b],
    result: list => list.splice(0),
  }
  const { rows } = await run("SELECT drain(v) AS seen FROM s EMIT EVERY INTERVAL '1 second'", values(1, 2, 3), {
    drain,
  })
  expect(rows.map(({ seen }) => seen)).toEqual([[1], [1, 2], [1, 2, 3]])
})

test.each([
  [(sum, value) => sum + refuseTwo(value), /threw: two is too many/],
  [(sum, value) => (value === 2 ? undefined : sum + value), /returned nothing from add/],
  [(sum, value) => (value === 2 ? new URL('a:b') : sum + value), /keeps an object \(URL\) in its state/],
])('an aggregate that fails gives NULL for that group alone (%#)', async (add, why) => {
  const f = { ...trail, add, merge: (a, b) => a + b }
  const sql = 'SELECT v, f(v) AS f, count(*) AS n FROM s GROUP BY v'
  const { rows, reports } = await run(sql, values(1, 2, 1), { f })
  expect(rows).toEqual([
    { v: 1, f: 2, n: 2 },
    { v: 2, f: null, n: 1 },
  ])
  expect(reports).toEqual([expect.stringMatching(why)])
})

test('an operator keeps a state for each key, forgets it after its timeout, and can feed a window', async () => {
  let ts = EPOCH
  const input = range(400).map(i => {
    ts += i % 50 === 0 ? 70_000 : 1000
    return { ts, k: `k${i % 3}`, failed: (i * i) % 7 > 1 }
  })
  const expected = streaksIn(input)
  const from = 'streaks(s PARTITION BY k, failed)'
  expect(sorted((await run(`SELECT * FROM ${from}`, input)).rows)).toEqual(sorted(expected))
  const { rows } = await run(
    `SELECT k, count(*) AS n FROM TUMBLE(${from}, INTERVAL '1 day') GROUP BY k, window_start`,
    input,
  )
  expect(sorted(rows)).toEqual(sorted(groupsOf(expected, ({ k }) => k).map(all => ({ k: all[0].k, n: all.length }))))
})

test('a key ends at its timeout exactly', async () => {
  const input = [0, 59_999, 119_999].map(ms => ({ ts: EPOCH + ms, a: 1, b: 2 }))
  const { rows } = await run('SELECT a, b, failures, _time FROM streaks(s PARTITION BY (a, b), true) LIMIT 1', input)
  expect(rows).toEqual([{ a: 1, b: 2, failures: 2, _time: new Date(EPOCH + 119_999) }])
})

test.each([
  [(_, __, value) => refuseTwo(value), /The operator f@\w+ threw: two is too many/],
  [(_, { emit }) => emit({ n: 'x' }), /gave "x" for n, which is not a BIGINT/],
  [(_, { emit }) => emit({ m: 1 }), /emitted "m", which is not among its columns/],
  [() => {}, /returned nothing from step/],
])('an operator that fails ends its query (%#)', async (step, message) => {
  const f = { args: ['BIGINT'], columns: { n: 'BIGINT' }, timeout: '1m', init: () => 0, step }
  await expect(run('SELECT * FROM f(s, v)', values(1, 2), { f })).rejects.toMatchObject({
    code: 'query',
    message: expect.stringMatching(message),
  })
})

test.each([
  ['SELECT secton(v) FROM s', /Unknown function "secton". Did you mean "section"/],
  ['SELECT spread(ts) FROM s', /spread does not take \(TIMESTAMP\). It takes \(DOUBLE\)/],
  ['SELECT spread(DISTINCT v) FROM s', /spread does not take DISTINCT/],
  ['SELECT streaks(true) FROM s', /streaks is an operator/],
  ['SELECT * FROM spread(s, v)', /spread is not an operator/],
  ['SELECT * FROM streak(s, true)', /Unknown window or operator "streak".*ROWS, streaks/],
])('%s is a wrong query', async (sql, message) => {
  await expect(run(sql, values(1))).rejects.toThrow(message)
})

const GOOD = "{ args: [], returns: 'BIGINT', call: () => 1 }"

test.each([
  ['', /exports nothing/],
  ["throw new Error('no licence')", /no licence/],
  ['export const f = x => x', /f must be an object with call/],
  [`export default ${GOOD}`, /give each function a name/],
  [`export const myF = ${GOOD}`, /myF needs a name of up to 64 lower-case/],
  [`export const lower = ${GOOD}`, /lower is built in/],
  [`export const f = { ...${GOOD}, returns: 'TEXT' }`, /f.returns must be one of BOOLEAN/],
  [`export const f = { ...${GOOD}, call: async () => 1 }`, /f.call must be a plain function/],
  [`export const f = { ...${GOOD}, retuns: 1 }`, /f cannot have retuns/],
  ["export const f = { args: [], columns: { a: 'JSON' }, init() {}, step() {} }", /f lacks timeout/],
])('a module of "%s" is refused', async (text, message) => {
  const path = fileOf('f.mjs', text)
  await expect(loadFunctions([path])).rejects.toMatchObject({
    code: 'usage',
    message: expect.stringMatching(new RegExp(`${path}: .*${message.source}`)),
  })
})

test("a digest follows the module's text, unless a version speaks for it", async () => {
  const digestOf = async (text: string) => (await loadFunctions([fileOf('f.mjs', text)]))[0].signature.digest
  const plain = `const n = 1\nexport const f = ${GOOD}`
  const versioned = `const n = 1\nexport const f = { ...${GOOD}, version: 1 }`
  expect(await digestOf(plain.replace('\n', '\r\n'))).toBe(await digestOf(plain))
  expect(await digestOf(plain.replace('n = 1', 'n = 2'))).not.toBe(await digestOf(plain))
  expect(await digestOf(versioned.replace('n = 1', 'n = 2'))).toBe(await digestOf(versioned))
  expect(await digestOf(versioned.replace('BIGINT', 'DOUBLE'))).not.toBe(await digestOf(versioned))
})

test('a state comes back from its text exactly', () => {
  const state = {
    numbers: [-0, Number.NaN, -Infinity, 0.1, 2n ** 70n],
    map: new Map<unknown, unknown>([[[1], new Set(['a', null])]]),
    rest: [new Date(5), undefined, ['array', []], '\ud800'],
  }
  expect(stateFrom(stateText(state))).toStrictEqual(state)
})
