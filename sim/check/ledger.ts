import { decodeFrame } from '../../src/data/codec/frames.ts'
import type { Frame } from '../../src/data/frame.ts'
import type { Simulation } from '../simulation.ts'
import type { Origin } from './oracle.ts'

export interface Logged extends Origin {
  readonly frame: Frame
}

/** A copy of every source's log, which is where its peer writes what each query is to go without. */
export class Ledger {
  readonly entries: Logged[] = []
  /** By peer and source. */
  readonly #heads = new Map<string, number>()

  /** Takes in what has been logged since the last call. */
  read(sim: Simulation): void {
    for (const [peer, running] of sim.peers) {
      for (const { id, log } of running.peer.services.sources.all) {
        const key = `${peer} ${id}`
        for (let position = this.#heads.get(key) ?? 0; position < log.head; position++) {
          const entry = log.read(position)
          if (entry?.position === position)
            this.entries.push({ peer, stream: log.state.stream, frame: decodeFrame(entry.payload) })
        }
        this.#heads.set(key, log.head)
      }
    }
  }
}
