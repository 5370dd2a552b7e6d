import { describe, expect, test } from 'vitest'
import { SILENT } from '../../overlay/ports.ts'
import { Machine } from '../../sim/machine.ts'
import { VirtualTime } from '../../sim/virtual-time.ts'
import { type Qos, qosOfDeadline } from '../../src/data/qos.ts'
import type { Schema } from '../../src/data/schema.ts'
import { Conveyor, preparedIn } from '../../src/workers/conveyor.ts'
import { pack } from '../../src/workers/packing.ts'
import { Payoff } from '../../src/workers/payoff.ts'
import { WorkerPool } from '../../src/workers/pool.ts'
import type { Order, Outcome, Task, ThreadListener } from '../../src/workers/ports.ts'
import { Workbench } from '../../src/workers/workbench.ts'
import { frameOf, rowsOf, start } from '../engine/harness.ts'
import { range } from '../support/overlays.ts'

const SCHEMA: Schema = [{ name: 'ts', type: 'TIMESTAMP', timeOffsetMs: 0 }]
const COUNTS = "SELECT count(*) AS n FROM TUMBLE(s, '1s') GROUP BY window_start"

/** A pool whose workers do each step when they are told to. */
function byHand(count: number) {
  const time = new VirtualTime()
  const workers: { listener: ThreadListener; orders: Order[]; isStopped: boolean; finish(workMs?: number): void }[] = []
  const startWorker = (listener: ThreadListener) => {
    const workbench = new Workbench({ elapsedMs: () => 0 })
    const finish = (workMs = 1) => listener.done({ ...workbench.perform(worker.orders.shift()), workMs })
    const worker = { listener, orders: [], isStopped: false, finish }
    workers.push(worker)
    return {
      post: (order: Order) => void worker.orders.push(order),
      stop: () => Object.assign(worker, { isStopped: true }),
    }
  }
  const pool = new WorkerPool({ count, start: startWorker }, new Machine(time, 'a', 0), SILENT)
  const conveyorOf = (qos?: Qos) =>
    new Conveyor<number>(pool, Object.assign(new Payoff(), { isWorthwhile: true }), () => {}, qos)
  const run = start(COUNTS, SCHEMA)
  const taskOf = (ts = 0, watermark = 0): Task => ({
    ...run.soleReaderOf('s'),
    lane: 'a',
    frame: pack(frameOf(SCHEMA, [{ ts }], { watermark })),
  })
  const fill = (conveyor: Conveyor<number>) => {
    for (let known = 0; conveyor.hasRoom() || known < workers.length; ) {
      while (known < workers.length) workers[known++].listener.ready()
      if (conveyor.hasRoom()) conveyor.add(conveyor.length, taskOf())
    }
    return conveyor.length
  }
  return { time, workers, run, conveyorOf, taskOf, fill }
}

test('a window closes once, when the last of three workers has returned what came before its watermark', () => {
  const { workers, run, conveyorOf, taskOf } = byHand(3)
  const conveyor = conveyorOf()
  const add = (ts: number, watermark: number) => {
    conveyor.hasRoom()
    for (const { listener } of workers) listener.ready()
    conveyor.add(conveyor.length, taskOf(ts, watermark))
  }
  for (const ts of [100, 200, 300]) add(ts, ts)
  add(1100, 1100)
  const finish = (worker: number) => {
    workers[worker].finish()
    const results = []
    for (let next = conveyor.take(); next; next = conveyor.take())
      results.push(...run.pushPrepared('s', 'a', next.item, preparedIn(next.outcome)))
    return rowsOf(results)
  }
  expect([0, 1, 0, 2].map(finish)).toEqual([[], [], [], [{ n: 3 }]])
})

test('workers start when they are wanted, have a bounded backlog, and go when idle', async () => {
  const { time, workers, conveyorOf, fill } = byHand(3)
  const conveyor = conveyorOf()
  expect(workers).toEqual([])
  expect([fill(conveyor), workers.map(({ orders }) => orders.length)]).toEqual([12, [3, 3, 3]])
  // A slow worker holds up the order, and the others take all the rest.
  for (const worker of workers.slice(1)) while (worker.orders.length > 0) worker.finish()
  expect([conveyor.take(), conveyor.hasRoom()]).toEqual([undefined, false])
  await time.runFor(11_000)
  expect(workers.map(({ isStopped }) => isStopped)).toEqual([false, true, true])
})

test('when all workers die, the items come back undone and in order, and none starts for a while', async () => {
  const { time, workers, conveyorOf, fill } = byHand(2)
  const conveyor = conveyorOf()
  const count = fill(conveyor)
  for (const { listener } of workers) listener.died('out of memory')
  expect(range(count).map(() => conveyor.take())).toMatchObject(range(8).map(item => ({ item, outcome: undefined })))
  expect([conveyorOf().hasRoom(), workers.length]).toEqual([false, 2])
  await time.runFor(6000)
  expect([conveyorOf().hasRoom(), workers.length]).toEqual([false, 4])
})

test('queries share the workers by priority, and an urgent one does not queue behind slow frames', () => {
  const { workers, conveyorOf, fill } = byHand(2)
  fill(conveyorOf())
  workers[0].finish(50)
  expect(fill(conveyorOf(qosOfDeadline(20)))).toBe(0)
  expect(fill(conveyorOf({ ...qosOfDeadline(4000), priority: 3 }))).toBe(6)
})

describe('by measured cost', () => {
  /** The share of 20 seconds' work that is shipped. Times are for a frame. */
  function shippedShare({ rows = 1000, hereMs = 0, workMs = 0, carryMs = 0, mergeMs = 0, frames = 20_000 / hereMs }) {
    const payoff = new Payoff()
    const shipped = range(frames).filter(() => {
      const ships = payoff.isWorthwhile
      if (ships) payoff.shipped({ rowsRead: rows, workMs, carryMs } as Outcome)
      else payoff.kept(rows)
      payoff.took(ships ? mergeMs : hereMs)
      return ships
    })
    return shipped.length / frames
  }

  test('costly work is shipped', () => {
    expect(shippedShare({ hereMs: 5, workMs: 5, carryMs: 0.5, mergeMs: 0.5 })).toBeGreaterThan(0.99)
  })

  test.each([
    ['cheap rows', { rows: 16_000, hereMs: 2 }],
    ['tiny frames', { rows: 1, hereMs: 0.1 }],
    ['a short query', { hereMs: 5, frames: 15 }],
  ])('no worker is started for %s', (_, costs) => {
    expect(shippedShare(costs)).toBe(0)
  })

  test('work that mostly stays on the main thread is tried, and ever more seldom', () => {
    const share = shippedShare({ hereMs: 5, workMs: 4, carryMs: 1, mergeMs: 5 })
    expect([share > 0, share < 0.02]).toEqual([true, true])
  })
})
