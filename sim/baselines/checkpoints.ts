// What cooperative checkpointing is compared with. Each peer needs a policy of its own.
import { type CheckpointPolicy, MIN_MAX } from '../../src/availability/schedule.ts'

/** Each unit in its turn, on the backup that it was first given. */
export function roundRobin(): CheckpointPolicy {
  let turn = 0
  return {
    backups: MIN_MAX.backups,
    choose(due, all) {
      const inTurn = [...all.slice(turn), ...all.slice(0, turn)].filter(unit => due.includes(unit)).slice(0, 1)
      turn = all.indexOf(inTurn[0]) + 1
      return inTurn
    },
    reassign: () => undefined,
  }
}

/** All of a peer's units at once, on one backup. */
export function wholePeer(): CheckpointPolicy {
  return { backups: 1, choose: due => [...due], reassign: () => undefined }
}
