import type { Batch } from '../../data/batch.ts'
import type { TypedName } from '../plan.ts'
import type { Reports } from '../reports.ts'
import { type Machine, OUTPUT_ROWS_MAX, type RowMachine } from './machine.ts'
import type { RowStore } from './row-store.ts'
import { batchFrom, type Row } from './rows.ts'

/** Takes rows out of the store for a machine that wants them as objects, and makes batches of those that it gives. */
export function byRows(machine: RowMachine, store: RowStore, outputs: readonly TypedName[]): Machine {
  function* batchesOf(results: Iterable<Row>): Iterable<Batch> {
    const rows: Row[] = []
    for (const row of results) if (rows.push(row) === OUTPUT_ROWS_MAX) yield batchFrom(rows.splice(0), outputs)
    if (rows.length > 0) yield batchFrom(rows, outputs)
  }

  return {
    get size() {
      return machine.size
    },
    get extraBytes() {
      return machine.extraBytes
    },
    get isDone() {
      return machine.isDone
    },
    get groupsMade() {
      return machine.groupsMade
    },
    take(ids: readonly number[], through: number, reports: Reports) {
      const rows = ids.map(id => store.rowAt(id))
      store.release(ids)
      return batchesOf(machine.take(rows, through, reports))
    },
    finish: (time, reports) => batchesOf(machine.finish(time, reports)),
    hold: machine.hold?.bind(machine),
    save: () => machine.save(),
    load: saved => machine.load(saved),
  }
}
