import type { Services } from '../services.ts'
import { Operator } from './operator.ts'
import { RELEASE } from './output.ts'
import type { OperatorSpec } from './spec.ts'

/** The operators that run on this peer. */
export class Operators {
  readonly #services: Services
  readonly #running = new Map<string, Operator>()

  constructor(services: Services) {
    this.#services = services
    services.mesh.answer(RELEASE, ({ id, position }) => void this.#running.get(id)?.release(position))
  }

  get(id: string): Operator | undefined {
    return this.#running.get(id)
  }

  start(spec: OperatorSpec, failed: (error: unknown) => void): void {
    this.#running.set(spec.id, new Operator(this.#services, spec, failed))
  }

  stop(id: string): void {
    this.#running.get(id)?.stop()
    this.#running.delete(id)
  }
}
