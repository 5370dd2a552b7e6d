// Rows into frames: flattening, types, event time, lateness and idleness. No clock or I/O of its own.
export { parseSchema } from './declared-schema.ts'
export { Intake, type IntakeOptions } from './intake.ts'
export type { DecimalMark } from './numbers.ts'
export { IDLE_MS_DEFAULT } from './progress.ts'
export { DATE_ORDERS, type DateOrder } from './times.ts'
