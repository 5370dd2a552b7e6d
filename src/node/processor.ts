import type { Processor } from '../peer/ports.ts'

const PERIOD_MS = 2000

/** This process's use of the CPU over the last few seconds. */
export class ProcessMeter implements Processor {
  readonly capacity = 1
  readonly msPerWork = 0.0003
  #samples = [sample()]
  readonly #timer = setInterval(() => {
    this.#samples = [...this.#samples.slice(-1), sample()]
  }, PERIOD_MS).unref()

  load(): number {
    const [then, now] = [this.#samples[0], sample()]
    return (now.cpuMs - then.cpuMs) / Math.max(1, now.atMs - then.atMs)
  }

  charge(startMs: number): number {
    return performance.now() - startMs
  }

  close(): void {
    clearInterval(this.#timer)
  }
}

function sample(): { cpuMs: number; atMs: number } {
  const { user, system } = process.cpuUsage()
  return { cpuMs: (user + system) / 1000, atMs: performance.now() }
}
