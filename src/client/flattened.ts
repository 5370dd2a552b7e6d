/** The items of some lists, one at a time. An async generator would do, at three promises an item in place of one. */
export class Flattened<Item> implements AsyncIterableIterator<Item> {
  readonly #lists: AsyncGenerator<readonly Item[], undefined>
  #items: readonly Item[] = []
  #taken = 0
  /** Resolves to whether there was another list. */
  #fetching?: Promise<boolean>
  #isStopped = false

  /** Once `stopped` aborts, the rest of the list in hand is dropped. */
  constructor(lists: AsyncGenerator<readonly Item[], undefined>, stopped: AbortSignal) {
    this.#lists = lists
    stopped.addEventListener('abort', () => this.#stop())
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  next(): Promise<IteratorResult<Item, undefined>> {
    if (this.#taken < this.#items.length) return Promise.resolve({ done: false, value: this.#items[this.#taken++] })
    this.#fetching ??= this.#fetch()
    return this.#fetching.then(hasMore => (hasMore ? this.next() : { done: true, value: undefined }))
  }

  async return(): Promise<IteratorResult<Item, undefined>> {
    this.#stop()
    await this.#lists.return(undefined)
    return { done: true, value: undefined }
  }

  async #fetch(): Promise<boolean> {
    try {
      const { value } = await this.#lists.next()
      this.#items = value === undefined || this.#isStopped ? [] : value
      this.#taken = 0
      return value !== undefined
    } finally {
      this.#fetching = undefined
    }
  }

  #stop(): void {
    this.#isStopped = true
    this.#items = []
  }
}
