import type { Processor } from '../peer/ports.ts'

const PERIOD_MS = 2000

interface Sample {
  readonly atMs: number
  readonly cpuMs: number
  /** For how long the main thread has not been waiting. */
  readonly mainMs: number
}

/** This process's use of the CPU over the last few seconds. */
export class ProcessMeter implements Processor {
  readonly capacity: number
  readonly msPerWork = 0.0003
  #samples = [sample()]
  readonly #timer = setInterval(() => {
    this.#samples = [...this.#samples.slice(-1), sample()]
  }, PERIOD_MS).unref()

  constructor(threads = 1) {
    this.capacity = threads
  }

  /** A peer whose main thread is full is full, however idle its workers. */
  load(): number {
    const [then, now] = [this.#samples[0], sample()]
    const cpuMs = now.cpuMs - then.cpuMs
    const usedMs = Math.max(cpuMs / this.capacity, Math.min(cpuMs, now.mainMs - then.mainMs))
    return usedMs / Math.max(1, now.atMs - then.atMs)
  }

  charge(startMs: number): number {
    return performance.now() - startMs
  }

  close(): void {
    clearInterval(this.#timer)
  }
}

function sample(): Sample {
  const { user, system } = process.cpuUsage()
  return { atMs: performance.now(), cpuMs: (user + system) / 1000, mainMs: performance.eventLoopUtilization().active }
}
