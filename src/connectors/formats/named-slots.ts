import type { Type } from '../../data/schema.ts'
import type { Draft } from '../../ingest/draft.ts'
import type { Slot } from '../../ingest/slot.ts'

/** The slots of a format whose fields come in a fixed order, found by number. Each is made when it is first asked for. */
export class NamedSlots {
  readonly #draft: Draft
  readonly #fields: readonly { readonly name: string; readonly type?: Type }[]
  readonly #slots: (Slot | undefined)[]
  #generation: number

  constructor(draft: Draft, fields: readonly { readonly name: string; readonly type?: Type }[]) {
    this.#draft = draft
    this.#fields = fields
    this.#slots = fields.map(() => undefined)
    this.#generation = draft.generation
  }

  at(field: number): Slot {
    const slot = this.#slots[field]
    return slot !== undefined && this.#generation === this.#draft.generation ? slot : this.#find(field)
  }

  /** Unlike `at`, this makes no slot. */
  mayBeWanted(field: number): boolean {
    return this.#generation !== this.#draft.generation || this.#slots[field]?.wanted !== false
  }

  #find(field: number): Slot {
    const draft = this.#draft
    if (this.#generation !== draft.generation) this.#slots.fill(undefined)
    this.#generation = draft.generation
    const { name, type } = this.#fields[field]
    const slot = draft.slot(draft.root, name)
    slot.type ??= type
    this.#slots[field] = slot
    return slot
  }
}
