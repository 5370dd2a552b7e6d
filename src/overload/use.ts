import type { Gate } from './gate.ts'
import type { Reading, Standing } from './protocol.ts'

/** A reading of one of this peer's sources, and how it stands. */
export interface Use {
  readonly reading: Reading
  readonly standing: Standing
  /** For a query that allows shedding. */
  readonly gate?: Gate
}

/** Adds up what each gate's rows would take of a resource in a second, if none were shed. */
export function loadsOf(
  uses: readonly Use[],
  perRow: (reading: Reading) => number,
  loads = new Map<Gate, number>(),
): Map<Gate, number> {
  for (const { gate, reading } of uses) if (gate) loads.set(gate, (loads.get(gate) ?? 0) + gate.rate * perRow(reading))
  return loads
}
