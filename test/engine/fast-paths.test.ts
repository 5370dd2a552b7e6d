// Each fast path of the engine beside the plain way to the same result, on seeded random input.

import { RE2JS } from 're2js'
import { expect, test, vi } from 'vitest'
import { type Cell, type Column, cellAt, columnOf } from '../../src/data/column.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Schema } from '../../src/data/schema.ts'
import { ExactSums, roundedSum } from '../../src/engine/aggregate/exact-sum.ts'
import { GroupIndex } from '../../src/engine/aggregate/group-index.ts'
import { compile, compileCondition } from '../../src/engine/evaluate/compile.ts'
import { call, cellOf, columnRef, type Expr, literal } from '../../src/engine/expression.ts'
import { FUNCTIONS } from '../../src/engine/functions/index.ts'
import { overloadFor } from '../../src/engine/functions/overload.ts'
import { plainRegex } from '../../src/engine/functions/plain-regex.ts'
import { OUTPUT_BYTES_MAX } from '../../src/engine/limits.ts'
import { RowStore } from '../../src/engine/ordered/row-store.ts'
import { keyOf, Layout } from '../../src/engine/ordered/rows.ts'
import type { OrderedStep } from '../../src/engine/plan.ts'
import { Reports } from '../../src/engine/reports.ts'
import { sortRows } from '../../src/engine/sort.ts'
import { buildColumn } from '../../src/engine/values.ts'
import { Dice, ROW_SCHEMA, randomRows } from '../support/random-queries.ts'
import { frameOf, logOf, reportsOf, rowsOf, runFrames, start } from './harness.ts'

const SAFE = Number.MAX_SAFE_INTEGER
const CELLS = {
  BIGINT: [0, 1, -1, 2, 7, -123, 2 ** 32, -(2 ** 32), SAFE, -SAFE, SAFE - 1, null, 2n ** 53n + 1n, -(2n ** 63n)],
  DOUBLE: [0, -0, 1, -1, 0.1, 2.5, 1e308, -1e308, 5e-324, 2 ** 53, Infinity, null, -Infinity, Number.NaN],
  BOOLEAN: [0, 1, null],
  VARCHAR: ['', 'a', 'b', '1,', '1:a', 'same-0-ends-xyz', 'same-1-ends-xyz', '😀', null],
} satisfies Record<string, Cell[]>
type Type = keyof typeof CELLS
const TYPES = Object.keys(CELLS) as Type[]

const count = (length: number): number[] => Array.from({ length }, (_, i) => i)
const cellsIn = (column: Column, length: number): Cell[] => count(length).map(row => cellAt(column, row))

/** Often only the first few, which are those that the fast paths take. */
function randomCells(dice: Dice, type: Type, length: number): Cell[] {
  const choices: Cell[] = CELLS[type].slice(0, dice.oneIn(3) ? Infinity : 2 + dice.below(11))
  return count(length).map(() => dice.pick(choices))
}

function randomExpr(dice: Dice, type: Type, depth: number): Expr {
  const part = (of: Type): Expr => randomExpr(dice, of, depth - 1 - dice.below(2))
  if (depth <= 0)
    return dice.oneIn(3) ? literal(dice.pick<Cell>(CELLS[type]), type) : columnRef(type + dice.below(2), type)
  if (dice.oneIn(6)) {
    const branches = dice.some(1, 2, () => [part('BOOLEAN'), part(type)]).flat()
    return call('case', [...branches, dice.oneIn(2) ? literal(null, type) : part(type)], type)
  }
  if (dice.oneIn(10)) return call('coalesce', [part(type), part(type)], type)
  if (type === 'VARCHAR') return call('||', [part(type), part(type)], type)
  if (type !== 'BOOLEAN')
    return call(dice.pick(['+', '-', '*', '%', type === 'BIGINT' ? '//' : '/']), [part(type), part(type)], type)
  if (dice.oneIn(6)) return call('not', [part(type)], type)
  if (dice.oneIn(2)) return call(dice.pick(['and', 'or']), [part(type), part(type), part(type)], type)
  const compared = dice.pick(TYPES)
  return call(dice.pick(['=', '!=', '<', '<=', '>', '>=']), [part(compared), part(compared)], type)
}

/** One row, cell by cell. */
function interpret(expr: Expr, cellNamed: (name: string) => Cell, fail: () => null): Cell {
  if (expr.op !== 'call') return expr.op === 'column' ? cellNamed(expr.name) : expr.op === 'literal' ? cellOf(expr) : 0
  const { name, args, type } = expr
  const cellFor = (arg: Expr): Cell => interpret(arg, cellNamed, fail)
  if (name === 'coalesce') return cellFor(args[0]) ?? cellFor(args[1])
  if (name === 'case') {
    const taken = args.findIndex((arg, i) => i % 2 === 0 && i + 1 < args.length && cellFor(arg) === 1)
    return cellFor(args[taken < 0 ? args.length - 1 : taken + 1])
  }
  if (name === 'and' || name === 'or') {
    const [decisive, seen] = [Number(name === 'or'), new Set<Cell>()]
    return args.some(arg => seen.add(cellFor(arg)).has(decisive)) ? decisive : seen.has(null) ? null : 1 - decisive
  }
  const cells = args.map(cellFor)
  if (cells.includes(null)) return null
  const outcome = name === 'not' ? 1 - Number(cells[0]) : overloadFor(FUNCTIONS.get(name), args, type)?.apply(cells)
  return outcome === undefined ? fail() : outcome
}

test('expressions and conditions on columns equal those on single cells, failures included', () => {
  for (let seed = 0; seed < 1500; seed++) {
    const dice = new Dice(seed)
    const length = dice.pick([1, 2, 12, 12])
    const columns = new Map(
      TYPES.flatMap(type => [0, 1].map(i => [type + i, columnOf(type, randomCells(dice, type, length))] as const)),
    )
    const batch = { length, times: new Float64Array(length), columns }
    const expr = randomExpr(dice, dice.pick([...TYPES, 'BOOLEAN']), dice.oneIn(30) ? 7 : 1 + dice.below(3))
    let failures = 0
    const fail = (): null => {
      failures++
      return null
    }
    const expected = count(length).map(row => interpret(expr, name => cellAt(columns.get(name), row), fail))
    const outcomeOf = <T>(evaluate: (reports: Reports) => T): [T, number] => {
      const reports = new Reports()
      const result = evaluate(reports)
      return [result, (reports.attachTo(frameOf([], [])).reports ?? []).reduce((sum, each) => sum + each.count, 0)]
    }
    const values = outcomeOf(reports => cellsIn(compile(expr)({ batch, reports }), length))
    expect(values, `seed ${seed}`).toEqual([expected, failures])
    if (expr.type !== 'BOOLEAN') continue
    const rows = outcomeOf(reports => [...compileCondition(expr)({ batch, reports })])
    expect(rows, `seed ${seed}`).toEqual([count(length).filter(row => expected[row] === 1), failures])
  }
})

test('names and literals never enter generated code, and a Node that generates none gives the same', () => {
  const name = '*/ throw 1; //'
  const columns = new Map([[name, columnOf('DOUBLE', [1, 2])]])
  const scope = { batch: { length: 2, times: new Float64Array(2), columns }, reports: new Reports() }
  const expr = count(4).reduce<Expr>(
    inner => call('-', [literal(98765, 'DOUBLE'), inner], 'DOUBLE'),
    columnRef(name, 'DOUBLE'),
  )
  const sources: string[] = []
  vi.stubGlobal('Function', function refuse(...parts: string[]) {
    sources.push(...parts)
    throw new EvalError()
  })
  const evaluate = compile(expr)
  vi.unstubAllGlobals()
  expect(cellsIn(evaluate(scope), 2)).toEqual([1, 2])
  expect([sources.join().includes(' - '), /throw|98765/.test(sources.join())]).toEqual([true, false])
})

const plainKey = (cells: readonly Cell[]): string => JSON.stringify(cells.map(cell => [typeof cell, String(cell)]))

test('groups get the slots and counts that a Map gives them, and equal keys', () => {
  for (let seed = 0; seed < 300; seed++) {
    const dice = new Dice(seed)
    const types = dice.some(0, 3, () => dice.pick(TYPES))
    const [index, known, keys] = [new GroupIndex(types), new Map<string, number>(), new Map<Cell, number>()]
    for (const length of dice.some(1, 3, () => 1 + dice.below(60))) {
      const cells = types.map(type => randomCells(dice, type, length))
      const isOneTime = dice.oneIn(2)
      const times = new Float64Array(length).map(() => (isOneTime ? 1 : dice.below(3)))
      const rows = count(length).map(row => [times[row], ...cells.map(column => column[row])])
      const expected = rows.map(plainKey).map(key => known.get(key) ?? known.set(key, known.size).size - 1)
      const slots = new Uint32Array(length)
      const columns = types.map((type, i) => buildColumn(type, cells[i]))
      const counted = index.assign(isOneTime ? 1 : times, columns, slots)
      expect([...slots], `seed ${seed}`).toEqual(expected)
      expect(rows.map(row => keyOf(row)).map(key => keys.get(key) ?? keys.set(key, keys.size).size - 1)).toEqual(
        expected,
      )
      const distinct = [...new Set(expected)]
      const totals = distinct.map(slot =>
        counted?.counts.reduce((n, own, i) => (counted.slots[i] === slot ? n + own : n), 0),
      )
      if (counted) expect(totals).toEqual(distinct.map(slot => expected.filter(other => other === slot).length))
    }
  }
})

test('rows are sorted as the built-in sort has them, ties included', () => {
  for (let seed = 0; seed < 200; seed++) {
    const dice = new Dice(seed)
    const values = count(seed).map(row => dice.below(10) + (seed % 3) * row)
    const compare = (a: number, b: number): number => values[a] - values[b]
    expect([...sortRows(new Uint32Array(count(seed)), compare)]).toEqual(count(seed).sort(compare))
  }
})

test('a column is summed as its terms are one by one', () => {
  for (let seed = 0; seed < 300; seed++) {
    const dice = new Dice(seed)
    const term = (): number =>
      dice.oneIn(60) ? Number(dice.pick(CELLS.DOUBLE)) : (dice.below(9) - 4) * 2 ** (27 * dice.below(5) - 27)
    const terms = new Float64Array(30).map(term)
    const slots = new Uint32Array(30).map(() => dice.below(2))
    const [together, apart] = [new ExactSums(), new ExactSums()]
    for (const sums of [together, apart]) sums.grow(2)
    together.addAll(slots, terms, undefined)
    for (const [row, slot] of slots.entries()) apart.add(slot, terms[row])
    const totalsOf = (sums: ExactSums): number[] => [0, 1].map(slot => roundedSum(sums.termsAt(slot)))
    expect(totalsOf(together), `seed ${seed}`).toEqual(totalsOf(apart))
  }
})

test('a pattern that is left to JavaScript matches as in RE2, and none that could backtrack is', () => {
  const parts = String.raw`a b a b = & - . . \d \w \. \/ \- \s [ab] [^a] [^&/] [a-c\d] [&&a] [a-] [\]] ( ) ( ) (a) ([^&]*) * + ? ^ $ | é {2}`
  const letters = ['a', 'a', 'b', '=', '&', '-', '.', '/', '1', ']', '\n', '\r', ' ', 'é', '😀', '\ud800']
  let taken = 0
  for (let seed = 0; seed < 2000; seed++) {
    const dice = new Dice(seed)
    const pattern = (dice.oneIn(3) ? '^' : '') + dice.some(0, 4, () => dice.pick(parts.split(' '))).join('')
    const plain = plainRegex(pattern)
    if (plain === undefined) continue
    taken++
    const general = RE2JS.compile(pattern)
    const texts = dice.some(12, 12, () => dice.some(0, 8, () => dice.pick(letters)).join(''))
    const expected = texts.map(text => {
      const matcher = general.matcher(text)
      return matcher.find() ? count(matcher.groupCount() + 1).map(group => matcher.group(group)) : undefined
    })
    expect(
      texts.map(text => plain.exec(text)?.slice()),
      pattern,
    ).toEqual(expected)
  }
  expect(taken).toBeGreaterThan(500)
  expect(['a*b', '(a)+', '^a*a*b', '(a+)+', 'a|b', 'a*$', '(.*)x', 'a+?'].filter(plainRegex)).toEqual([])
})

test('the store gives back the cells that it was given, as its room is used again', () => {
  const columns = TYPES.map(type => ({ name: type, type }))
  for (let seed = 0; seed < 100; seed++) {
    const dice = new Dice(seed)
    const store = new RowStore(new Layout({ kind: 'fill', columns, keys: [] } as unknown as OrderedStep))
    const held = new Map<number, Cell[]>()
    for (const length of dice.some(4, 4, () => 1 + dice.below(30))) {
      const cells = TYPES.map(type => (dice.oneIn(5) ? undefined : randomCells(dice, type, length)))
      const given = TYPES.map((type, i) => cells[i] && columnOf(type, cells[i]))
      const ids = store.copy(new Float64Array(length), '', given, new Uint32Array(count(length)))
      for (const [row, id] of ids.entries())
        held.set(
          id,
          cells.map(column => column?.[row] ?? null),
        )
      const kept = [...store.keptOf(columns, [...held.keys()]).values()]
      expect(
        count(held.size).map(row => kept.map(column => cellAt(column, row))),
        `seed ${seed}`,
      ).toEqual([...held.values()])
      const gone = [...held.keys()].filter(id => dice.oneIn(2) && held.delete(id))
      store.release(gone)
    }
  }
})

test('a rank with a limit gives what one without gives after its filter', () => {
  for (let seed = 0; seed < 12; seed++) {
    const dice = new Dice(seed)
    const log = logOf(dice, ROW_SCHEMA, randomRows(dice, 2500)).slice(0, -1)
    const order = dice.some(1, 2, () => dice.pick(['n', 'x DESC', 'word NULLS FIRST', 'ts DESC', 'ok']))
    const over = `OVER (PARTITION BY window_start${dice.pick(['', ', k', ', k, ok'])} ORDER BY ${order})`
    const select = `SELECT *, ${seed % 2 ? 'rank' : 'row_number'}() ${over} AS place, lag(n) ${over} AS before
      FROM TUMBLE(s, INTERVAL '${dice.pick(['1 minute', '1 day', '1 day'])}')`
    const limit = dice.pick([1, 3, 40])
    const [limited, filtered] = ['place', 'place + 0'].map(place =>
      JSON.stringify(rowsOf(runFrames(`${select} QUALIFY ${place} <= ${limit}`, ROW_SCHEMA, log))),
    )
    expect(limited, `seed ${seed}`).toBe(filtered)
  }
})

test('windows take a frame that is all in one pane as they take any other', () => {
  const queries = [
    "SELECT window_start, k, count(*), count(n), sum(x) FROM TUMBLE(s, INTERVAL '1 minute') GROUP BY ALL",
    "SELECT window_start, window_end, n FROM TUMBLE(s, INTERVAL '1 minute')",
  ]
  for (let seed = 0; seed < 10; seed++) {
    const dice = new Dice(seed)
    const log = logOf(dice, ROW_SCHEMA, randomRows(dice, 200)).slice(0, -1)
    const withRepeat = [...log, { ...log[0], floor: log[log.length - 1].watermark }]
    const flagged = withRepeat.map(frame => ({
      ...frame,
      batch: { ...frame.batch, late: new Uint8Array(frame.batch.length) },
    }))
    const [fast, general] = [withRepeat, flagged].map(frames => runFrames(queries[seed % 2], ROW_SCHEMA, frames))
    expect([rowsOf(fast), reportsOf(fast)], `seed ${seed}`).toEqual([rowsOf(general), reportsOf(general)])
  }
})

const PLAIN: Schema = [
  { name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 },
  { name: 'k', type: 'VARCHAR' },
  { name: 'n', type: 'BIGINT' },
]

test('output is cut to size whether its long texts are many or few', () => {
  for (const distinct of [1, 300]) {
    const rows = count(300).map(n => ({ k: String(n % distinct).padEnd(10_000) }))
    const lengths = runFrames('SELECT k FROM s', PLAIN, [frameOf(PLAIN, rows)]).map(({ batch }) => batch.length)
    const fitting = Math.floor(OUTPUT_BYTES_MAX / 10_016)
    expect(lengths.filter(Boolean)).toEqual([fitting, fitting, 300 - 2 * fitting])
  }
})

test.each([
  "SELECT a.n, b.k FROM s a LEFT JOIN s b ON a.n = b.n + 3 AND b.ts BETWEEN a.ts - INTERVAL '5 ms' AND a.ts + INTERVAL '9 ms'",
  "SELECT k, n FROM TUMBLE(s, INTERVAL '1 second') QUALIFY row_number() OVER (PARTITION BY window_start, k ORDER BY n DESC) <= 2",
])('a step that gives back the room of a burst goes on as one that had none: %s', sql => {
  const frames = count(44).map(i => {
    const rows = count(800).map(row => ({ ts: 800 * i + row, k: 'abc'[row % 3], n: (800 * i + row) % 1000 }))
    return frameOf(PLAIN, rows, { watermark: 800 * i + 700 })
  })
  const burst = frames.map((frame, i): Frame => (i < 42 ? { ...frame, watermark: -Infinity } : frame))
  const [steady, sudden] = [frames, burst].map(log => {
    const run = start(sql, PLAIN)
    return JSON.stringify(rowsOf(log.flatMap((frame, i) => [...run.push('s', 'a', i, frame)])))
  })
  expect([sudden.length > 1000, sudden === steady]).toEqual([true, true])
})
