interface Link<Key, Value> {
  readonly key: Key
  value: Value
  before?: Link<Key, Value>
  next?: Link<Key, Value>
}

/** A map in the order in which its keys were last set. A Map is too, but finding its first gets slow as keys go. */
export class Recency<Key, Value> {
  readonly #links = new Map<Key, Link<Key, Value>>()
  #first?: Link<Key, Value>
  #last?: Link<Key, Value>

  get size(): number {
    return this.#links.size
  }

  get oldest(): { readonly key: Key; readonly value: Value } | undefined {
    return this.#first
  }

  *values(): Iterable<Value> {
    for (let link = this.#first; link !== undefined; link = link.next) yield link.value
  }

  get(key: Key): Value | undefined {
    return this.#links.get(key)?.value
  }

  set(key: Key, value: Value): void {
    let link = this.#links.get(key)
    if (link === undefined) {
      link = { key, value, before: undefined, next: undefined }
      this.#links.set(key, link)
    } else {
      this.#unlink(link)
    }
    link.value = value
    link.before = this.#last
    link.next = undefined
    if (this.#last === undefined) this.#first = link
    else this.#last.next = link
    this.#last = link
  }

  delete(key: Key): void {
    const link = this.#links.get(key)
    if (link !== undefined) this.#unlink(link)
    this.#links.delete(key)
  }

  #unlink({ before, next }: Link<Key, Value>): void {
    if (before === undefined) this.#first = next
    else before.next = next
    if (next === undefined) this.#last = before
    else next.before = before
  }
}
