// Which HA unit to checkpoint next, and where: sections 5 and 6 of "A Cooperative, Self-Configuring High-Availability
// Solution for Stream Processing". All times are of work, in milliseconds. A segment is the units on one backup.
import type { PeerId } from '../../overlay/ports.ts'

export interface UnitCosts {
  readonly backup: PeerId
  /** It stops with the owner of its query, which is therefore no good as its backup. */
  readonly owner?: PeerId
  /** The work that it does in a millisecond. */
  readonly load: number
  /** The work that it has done since its last checkpoint, which would have to be done again. */
  readonly replayMs: number
  /** Applying the checkpoints that its backup holds. */
  readonly restoreMs: number
  /** Taking its next checkpoint, and what that one would add to `restoreMs`. */
  readonly captureMs: number
  readonly pasteMs: number
}

export interface CheckpointPolicy {
  /** How many peers one peer's units are spread over. */
  readonly backups: number
  /** The units to capture now. `due` is those of `all` that can be captured, and are worth it. */
  choose<Unit extends UnitCosts>(due: readonly Unit[], all: readonly Unit[]): Unit[]
  /** A unit that is better off on another of the backups. */
  reassign<Unit extends UnitCosts>(all: readonly Unit[], backups: readonly PeerId[]): [Unit, PeerId] | undefined
}

/** Below this, nobody would notice a shorter recovery. */
export const NOTICEABLE_MS = 100
/** Captures get at most this share of a peer's time. */
export const CAPTURE_SHARE_MAX = 0.04
const REASSIGNMENT_GAIN_MIN = 0.2

export const MIN_MAX: CheckpointPolicy = { backups: 4, choose: minMax, reassign: levelling }

/** If its peer failed that much later. */
export function recoveryMs({ replayMs, restoreMs, load }: UnitCosts, laterMs = 0): number {
  return replayMs + load * laterMs + restoreMs
}

/** Input queues up during a capture, and is worked off in the time that the load leaves over. */
export function catchUpMs(captureMs: number, load: number): number {
  return (captureMs * load) / (1 - load)
}

/** Of the units in the segment that will be slowest to recover, the one whose capture saves the most for its cost. */
function minMax<Unit extends UnitCosts>(due: readonly Unit[], all: readonly Unit[]): Unit[] {
  const backups = [...new Set(due.map(({ backup }) => backup))]
  const nowMs = backups.map(backup => sumOn(backup, all, unit => recoveryMs(unit)))
  const loads = backups.map(backup => sumOn(backup, all, unit => unit.load))
  const segmentMs = (segment: number, laterMs: number): number => nowMs[segment] + loads[segment] * laterMs
  const inWorst = due.filter(({ backup, captureMs }) =>
    backups.every((_, other) => segmentMs(other, captureMs) <= segmentMs(backups.indexOf(backup), captureMs)),
  )
  const saving = ({ replayMs, pasteMs, captureMs }: Unit): number => (replayMs - pasteMs) / Math.max(1e-3, captureMs)
  return [(inWorst.length > 0 ? inWorst : due).reduce((one, other) => (saving(other) > saving(one) ? other : one))]
}

/** Goes by what a unit's recovery comes to on average, which unlike `recoveryMs` does not saw up and down. */
function levelling<Unit extends UnitCosts>(
  all: readonly Unit[],
  backups: readonly PeerId[],
): [Unit, PeerId] | undefined {
  const roundMs = all.reduce((total, { captureMs }) => total + captureMs, 0) / CAPTURE_SHARE_MAX
  const weightOf = ({ load, restoreMs }: Unit): number => restoreMs + (load * roundMs) / 2
  const segments = backups.map(backup => ({ backup, ms: sumOn(backup, all, weightOf) })).sort((a, b) => a.ms - b.ms)
  const [lightest, heaviest] = [segments[0], segments[segments.length - 1]]
  const worstAfter = (unit: Unit): number => Math.max(heaviest.ms - weightOf(unit), lightest.ms + weightOf(unit))
  const [best] = all
    .filter(({ backup, owner }) => backup === heaviest.backup && owner !== lightest.backup)
    .sort((a, b) => worstAfter(a) - worstAfter(b))
  if (best === undefined || heaviest.ms < NOTICEABLE_MS || worstAfter(best) > (1 - REASSIGNMENT_GAIN_MIN) * heaviest.ms)
    return undefined
  return [best, lightest.backup]
}

function sumOn<Unit extends UnitCosts>(
  backup: PeerId,
  units: readonly Unit[],
  amountOf: (unit: Unit) => number,
): number {
  return units.reduce((total, unit) => total + (unit.backup === backup ? amountOf(unit) : 0), 0)
}
