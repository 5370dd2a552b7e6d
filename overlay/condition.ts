/** Lets async callers wait on a state that events change. */
export class Condition {
  #next?: { promise: Promise<void>; wake: () => void }
  #error?: Error

  /** Rejects if it has failed before `holds` is true. */
  async until(holds: () => boolean): Promise<void> {
    while (!holds()) {
      this.check()
      await this.#change()
    }
  }

  notify(): void {
    this.#next?.wake()
    this.#next = undefined
  }

  fail(error: Error): void {
    this.#error ??= error
    this.notify()
  }

  check(): void {
    if (this.#error !== undefined) throw this.#error
  }

  #change(): Promise<void> {
    if (this.#next !== undefined) return this.#next.promise
    let wake = (): void => {}
    const promise = new Promise<void>(resolve => {
      wake = resolve
    })
    this.#next = { promise, wake }
    return promise
  }
}
