/** What a peer's operator says of it: figures for objectives to use, and texts such as its `zone`. */
export type Labels = Readonly<Record<string, number | string>>

export function figuresOf(labels: Labels = {}): Record<string, number> {
  return Object.fromEntries(
    Object.entries(labels).flatMap(([name, value]) => (typeof value === 'number' ? [[name, value]] : [])),
  )
}

/** As a card has them. */
export function textsOf(labels: Labels = {}): string[] {
  return Object.entries(labels).map(([name, value]) => `${name}=${value}`)
}
