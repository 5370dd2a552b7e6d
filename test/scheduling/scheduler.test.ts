// The worked examples are those of "Operator Scheduling in a Data Stream Manager" by Carney and others.
import { describe, expect, test } from 'vitest'
import type { Clock } from '../../overlay/ports.ts'
import { type Qos, qosOfDeadline } from '../../src/data/qos.ts'
import { Scheduler } from '../../src/scheduling/scheduler.ts'
import type { Figures, Traversal } from '../../src/scheduling/traversals.ts'
import { urgencyAt } from '../../src/scheduling/urgency.ts'
import { range } from '../support/overlays.ts'

interface Spec extends Partial<Figures> {
  readonly name: number | string
  readonly query?: string
  readonly qos?: Qos
  readonly to?: number | string
  readonly batches?: number
  readonly callMs?: number
}

/** The peer's scheduler, on boxes that only pass batches on and move a clock. */
function bench(specs: Spec[], traversal?: Traversal) {
  const tasks: (() => void)[] = []
  const seen = { nowMs: 0, calls: [], outputs: [], slices: [] }
  const clock: Clock = {
    now: () => seen.nowMs,
    elapsedMs: () => seen.nowMs,
    after(_, task) {
      tasks.push(task)
      return { cancel() {} }
    },
  }
  const scheduler = new Scheduler(clock, traversal)
  const queues = new Map(specs.map(({ name }) => [name, 0]))
  const feed = (name, batches) => {
    queues.set(name, queues.get(name) + batches)
    seats.get(name).wake()
  }
  const seatOf = ({ name, query = 'q', qos, to, callMs = 0, costMs = 1, selectivity = 1, freedBytes = 0 }: Spec) =>
    scheduler.seat({
      query,
      qos,
      output: String(name),
      reads: output => specs.some(other => String(other.name) === output && other.to === name),
      figures: () => ({ costMs, selectivity, freedBytes }),
      queued: () => queues.get(name),
      run(train) {
        const startMs = seen.nowMs
        seen.calls.push(name)
        seen.nowMs += callMs
        while (queues.get(name) > 0 && train.goesOn()) {
          queues.set(name, queues.get(name) - 1)
          seen.nowMs += costMs
          if (to === undefined) seen.outputs.push({ query, atMs: seen.nowMs })
          else feed(to, 1)
        }
        return seen.nowMs - startMs
      },
    })
  const seats = new Map(specs.map(spec => [spec.name, seatOf(spec)]))
  for (const { name, batches = 1 } of specs) if (batches > 0) feed(name, batches)
  function run(slicesMax = Infinity) {
    for (let slices = 0; tasks.length > 0 && slices < slicesMax; slices++) {
      const startMs = seen.nowMs
      tasks.shift()()
      seen.slices.push(seen.nowMs - startMs)
    }
    return seen
  }
  return { run, feed, seats, seen }
}

const graph = (...latency: [number, number][]): Qos => ({ latency })
const dueBy = (ms: number) => graph([0, 1], [ms, 1], [ms + 1, 0])
const chain = (query: string, names: number[], qos: Qos): Spec[] =>
  names.map((name, i) => ({ name, query, qos, to: names[i + 1], batches: i === 0 ? 1 : 0 }))

describe('a tree of six boxes with a batch at each', () => {
  const TREE: Spec[] = [
    { name: 1 },
    { name: 2, to: 1 },
    { name: 6, to: 1 },
    { name: 4, to: 2 },
    { name: 3, to: 2 },
    { name: 5, to: 3 },
  ]
  const outcome = (traversal: Traversal, costMs: number, callMs: number) => {
    const { calls, nowMs, outputs } = bench(
      TREE.map(spec => ({ ...spec, costMs, callMs })),
      traversal,
    ).run()
    return { calls, totalMs: nowMs, meanMs: outputs.reduce((total, { atMs }) => total + atMs, 0) / 6 }
  }
  const [p, o] = [0.25, 0.0625]

  test('min-cost calls each box once', () => {
    const calls = [4, 5, 3, 2, 6, 1]
    expect(outcome('min-cost', p, o)).toEqual({ calls, totalMs: 15 * p + 6 * o, meanMs: 12.5 * p + 6 * o })
  })

  test('min-latency takes each batch out, the nearest first', () => {
    const calls = [1, 2, 1, 6, 1, 4, 2, 1, 3, 2, 1, 5, 3, 2, 1]
    const meanMs = expect.closeTo((43 / 6) * (p + o), 9)
    expect(outcome('min-latency', p, o)).toEqual({ calls, totalMs: 15 * (p + o), meanMs })
  })

  test('min-latency is the quicker once a batch costs over 7/32 of a call', () => {
    const lead = (ratio: number) =>
      outcome('min-cost', ratio / 4, 1 / 4).meanMs - outcome('min-latency', ratio / 4, 1 / 4).meanMs
    expect([6 / 32, 7 / 32, 8 / 32].map(lead).map(Math.sign)).toEqual([-1, 0, 1])
  })

  test('min-latency puts off a box that lets little through', () => {
    const specs = TREE.map(spec => ({ ...spec, costMs: 0.1, selectivity: spec.name === 6 ? 0.1 : 1 }))
    expect(bench(specs, 'min-latency').run().calls.slice(-2)).toEqual([6, 1])
  })

  test('min-memory begins where memory is freed fastest', () => {
    const figures = { 1: [0.9, 2], 2: [0.4, 2], 3: [0.5, 1], 4: [1, 2], 5: [0.4, 3], 6: [0.6, 1] }
    const specs = TREE.map(spec => {
      const [selectivity, cost] = figures[spec.name]
      return { ...spec, selectivity, costMs: cost / 10, freedBytes: 1 - selectivity }
    })
    expect(bench(specs, 'min-memory').run().calls).toEqual([3, 6, 2, 5, 3, 2, 1, 4, 2, 1])
  })
})

describe('priorities', () => {
  test('slack is the deadline less the work still to do', () => {
    const slacks = [4, 8].flatMap(deadline => [3, 2, 1].map(workMs => urgencyAt(dueBy(deadline), workMs).slackMs))
    expect(slacks).toEqual([1, 2, 3, 5, 6, 7])
    const { calls } = bench([...chain('late', [6, 5, 4], dueBy(8)), ...chain('soon', [3, 2, 1], dueBy(4))]).run()
    expect(calls).toEqual([3, 2, 1, 6, 5, 4])
  })

  test('the steepest loss goes first, then the least slack, and what is past hope last', () => {
    const [tight, loose] = [graph([0, 1], [1, 1], [1000, 0]), graph([0, 1], [4000, 1], [5000, 0])]
    const waits = { 'T at 2': 2000, 'L at 3': 3000, 'L at 4.2': 4200, 'T at 0.5': 500 }
    const { feed, run, seen } = bench(
      Object.keys(waits).map(name => ({ name, query: name, qos: name[0] === 'T' ? tight : loose, batches: 0 })),
    )
    for (const [name, waitMs] of Object.entries(waits).sort(([, a], [, b]) => b - a)) {
      seen.nowMs = 5000 - waitMs
      feed(name, 1)
    }
    seen.nowMs = 5000
    expect(run().calls).toEqual(['T at 0.5', 'L at 4.2', 'L at 3', 'T at 2'])
  })

  test('a batch is pushed through its whole query, so that all three meet their deadlines', () => {
    const specs = [14, 10, 6].flatMap((ms, i) => chain(`by ${ms}`, range(4, 4 * i), dueBy(ms)))
    expect(bench(specs).run().outputs).toEqual([
      { query: 'by 6', atMs: 4 },
      { query: 'by 10', atMs: 8 },
      { query: 'by 14', atMs: 12 },
    ])
  })

  test('an urgent batch overtakes floods, with or without a longer deadline', () => {
    const { feed, run, seen } = bench([
      { name: 'plain', query: 'plain', batches: 1000 },
      { name: 'loose', query: 'loose', qos: qosOfDeadline(5000), batches: 1000 },
      { name: 'alarm', query: 'alarm', qos: qosOfDeadline(20), batches: 0 },
    ])
    run(5)
    feed('alarm', 1)
    run(1)
    expect(seen.calls).toEqual([...range(5).map(() => 'loose'), 'alarm'])
  })

  test('a query with no deadline is not starved', () => {
    const { calls } = bench([
      { name: 'plain', query: 'plain', batches: 1000 },
      { name: 'loose', query: 'loose', qos: qosOfDeadline(5000), batches: 1000 },
    ]).run(110)
    expect(calls.filter(name => name === 'plain')).toHaveLength(10)
  })
})

test('priority makes a loss steeper, and gives more turns where there is no deadline', () => {
  const late = { ...qosOfDeadline(100), priority: 3 }
  expect(bench([...chain('soon', [1], qosOfDeadline(50)), ...chain('late', [2], late)]).run().calls).toEqual([2, 1])
  const { calls } = bench(
    [0.5, 1, 3].map(priority => ({
      name: priority,
      query: `${priority}`,
      qos: { latency: [], priority },
      batches: 9999,
    })),
  ).run(90)
  expect([0.5, 1, 3].map(name => calls.filter(each => each === name).length)).toEqual([10, 20, 60])
})

test.each([
  [20, 0.5],
  [200, 2],
  [4000, 10],
])('with a deadline of %i ms a slice takes %d ms', (deadlineMs, sliceMs) => {
  const { slices } = bench([
    { name: 'idle', query: 'idle', qos: qosOfDeadline(deadlineMs), batches: 0 },
    { name: 'flood', qos: qosOfDeadline(9000), costMs: 0.5, batches: 100 },
  ]).run(3)
  expect(slices).toEqual([sliceMs, sliceMs, sliceMs])
})

test('floods take turns, in trains that end with the slice', () => {
  const { calls, slices } = bench(['a', 'b'].map(name => ({ name, query: name, batches: 30 }))).run()
  expect(calls.join('')).toBe('ababab')
  expect(slices).toEqual(range(6).map(() => 10))
})

test('a box that has left is not run, and the short slices end with the last deadline', () => {
  const { seats, run } = bench([
    { name: 'gone', query: 'gone', qos: qosOfDeadline(20) },
    { name: 'a', batches: 10 },
  ])
  seats.get('gone').leave()
  seats.get('gone').wake()
  expect(run().calls).toEqual(['a'])
})
