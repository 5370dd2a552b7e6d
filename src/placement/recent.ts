import type { Clock } from '../../overlay/ports.ts'

/** Values that are kept for a while. When it is full, the oldest goes. */
export class Recent<Value> {
  readonly #clock: Clock
  readonly #freshMs: number
  readonly #sizeMax: number
  readonly #entries = new Map<string, { value: Value; atMs: number }>()

  constructor(clock: Clock, freshMs: number, sizeMax: number) {
    this.#clock = clock
    this.#freshMs = freshMs
    this.#sizeMax = sizeMax
  }

  get values(): Value[] {
    this.#expire()
    return [...this.#entries.values()].map(({ value }) => value)
  }

  get(key: string): Value | undefined {
    this.#expire()
    return this.#entries.get(key)?.value
  }

  /** The value that it has, or else a new one. */
  obtain(key: string, make: () => Value): Value {
    const value = this.get(key) ?? make()
    if (!this.#entries.has(key)) this.#entries.set(key, { value, atMs: this.#clock.elapsedMs() })
    return value
  }

  forget(key: string): void {
    this.#entries.delete(key)
  }

  #expire(): void {
    const nowMs = this.#clock.elapsedMs()
    for (const [key, { atMs }] of this.#entries) {
      if (nowMs - atMs < this.#freshMs && this.#entries.size <= this.#sizeMax) return
      this.#entries.delete(key)
    }
  }
}
