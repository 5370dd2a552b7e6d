import * as v from 'valibot'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerId } from '../../overlay/ports.ts'
import { sleep } from '../../overlay/timing.ts'
import { Count, Name } from '../../overlay/wire.ts'
import { Cursor } from '../engine/index.ts'
import { ChainKey, DISCARD, STANDINGS, Standing } from './protocol.ts'

/** For each stage. More come about only while a consumer is stalled, and those in the middle are then of no use. */
const CHAINS_MAX = 4
const DISCARD_RETRY_MS = 5000

export const ChainRecord = v.object({
  stage: Count,
  peer: Name,
  key: ChainKey,
  /** Its state leaves out the windows up to here, which were out already when its operator started. */
  after: v.number(),
  /** Of its first checkpoint. */
  standing: Standing,
})
export type ChainRecord = v.InferOutput<typeof ChainRecord>

/** For each stage, the input of the later stage that reads it. The last stage has none. */
export type Consumers = readonly ({ readonly stage: number; readonly input: number } | undefined)[]

export interface Candidate {
  readonly chain: ChainRecord
  readonly index: number
  readonly standing: Standing
}

/** Where one query's checkpoints are. Its owner keeps this, and its client a copy in case the owner fails. */
export class Chains {
  /** Oldest first. */
  records: readonly ChainRecord[]
  readonly #mesh: Mesh
  readonly #consumers: Consumers
  readonly #present: number
  readonly #changed: () => void

  /** The query never wanted the windows up to `present`. */
  constructor(mesh: Mesh, consumers: Consumers, present: number, records: readonly ChainRecord[], changed: () => void) {
    this.records = records
    this.#mesh = mesh
    this.#consumers = consumers
    this.#present = present
    this.#changed = changed
  }

  /**
   * Trims below the chains that a recovery could start from already. The new one does not count yet, since the
   * results before it may still be on their way to the client.
   */
  add(record: ChainRecord, results: Cursor): void {
    const firsts = this.records.map(chain => ({ chain, index: 0, standing: chain.standing }))
    const line = this.#lineAmong(firsts, results)
    const needed = this.records.filter((chain, i) => !line || i >= this.records.indexOf(line[chain.stage].chain))
    const own = needed.filter(({ stage }) => stage === record.stage)
    this.keepOnly([...needed.filter(chain => own.length < CHAINS_MAX || chain !== own[1]), record])
  }

  /**
   * Asks the backups for the latest checkpoints from which every stage can go on without a gap, if there are such.
   * `isSure` says that all of them answered.
   */
  async line(results: Cursor, lost?: PeerId): Promise<{ line?: Candidate[]; isSure: boolean }> {
    let isSure = this.records.every(({ peer }) => peer !== lost)
    const ask = async (chain: ChainRecord): Promise<Candidate[]> => {
      const standings = await this.#mesh.insist(chain.peer, STANDINGS, chain.key).catch(() => undefined)
      isSure &&= standings !== undefined
      return standings?.map((standing, index) => ({ chain, index, standing })) ?? []
    }
    const answers = this.records.filter(({ peer }) => peer !== lost).map(ask)
    let candidates: Candidate[] = []
    // The newest nearly always do, and then the backups of older ones need not be waited for.
    for (const answer of answers.toReversed()) {
      candidates = [...(await answer), ...candidates]
      const line = this.#lineAmong(candidates, results)
      if (line !== undefined) return { line, isSure }
    }
    return { isSure }
  }

  keepOnly(records: readonly ChainRecord[]): void {
    for (const { peer, key } of this.records.filter(record => !records.includes(record))) {
      const discard = (): Promise<undefined> => this.#mesh.ask(peer, DISCARD, key)
      // Failing that too, its backup will ask in the end.
      discard()
        .catch(() => sleep(this.#mesh.clock, DISCARD_RETRY_MS).then(discard))
        .catch(() => {})
    }
    this.records = records
    this.#changed()
  }

  /** From the last stage back: each must stand no further than its consumer has come, or will start from. */
  #lineAmong(candidates: readonly Candidate[], results: Cursor): Candidate[] | undefined {
    const line: Candidate[] = []
    for (const [stage, consumer] of [...this.#consumers.entries()].reverse()) {
      const below = consumer && line[consumer.stage]
      const place = consumer && below?.standing.consumed[consumer.input]
      const cursor = place ? Cursor.at(place) : results
      const found = candidates.findLast(
        ({ chain, standing }) =>
          chain.stage === stage &&
          chain.after <= Math.max(this.#present, results.watermark) &&
          cursor.covers(standing.emitted),
      )
      if (found === undefined) return undefined
      line[stage] = found
    }
    return line
  }
}
