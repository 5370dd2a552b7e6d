import type { Processor } from './ports.ts'

/** How much of its machine a peer gives. What is left out has no limit. */
export interface Capacity {
  /** In cores, for running queries. */
  readonly cpu?: number
  /** In a second, for rows, results and checkpoints. */
  readonly uplinkBytes?: number
}

/** The part of a processor that a peer gives to queries, and how much of that is in use. */
export class Allotment {
  /** Of the processor's time. */
  readonly share: number
  readonly cores: number
  readonly #processor: Processor
  readonly #operatorsLoad: () => number

  /** `operatorsLoad` is a share of the whole processor. */
  constructor(processor: Processor, { cpu = processor.capacity }: Capacity, operatorsLoad: () => number) {
    this.cores = Math.min(cpu, processor.capacity)
    this.share = this.cores / processor.capacity
    this.#processor = processor
    this.#operatorsLoad = operatorsLoad
  }

  /** The share of it that is in use. */
  get load(): number {
    return this.share === 1 ? this.#processor.load() : this.#operatorsLoad() / this.share + this.overhead
  }

  /** The share of it that goes on other things than operators. These fill the rest of the processor first. */
  get overhead(): number {
    return Math.max(0, this.#processor.load() - this.#operatorsLoad() - (1 - this.share)) / this.share
  }

  /** In cores. */
  get spare(): number {
    return this.cores * Math.max(0, 1 - this.load)
  }
}
