// Figures and values for people to read.

const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 })
const PLAIN = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 })
const CELL_LENGTH_MAX = 500

export function figure(value: number): string {
  return value !== 0 && Math.abs(value) < 0.001 ? value.toExponential(1) : COMPACT.format(value)
}

export function count(value: number): string {
  return PLAIN.format(value)
}

export function counted(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`
}

export function rate(rowsPerSecond: number): string {
  return `${figure(Math.round(10 * rowsPerSecond) / 10)} rows/s`
}

export function bytes(size: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB']
  const power = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(size) / 3)))
  return `${power === 0 ? Math.round(size) : Number((size / 1000 ** power).toPrecision(3))} ${units[power]}`
}

export function percent(share: number): string {
  return `${share < 0.1 ? Number((100 * share).toFixed(1)) : Math.round(100 * share)}%`
}

/** In UTC, as everything is. */
export function clock(time: number): string {
  return new Date(time).toISOString().slice(-13, -5)
}

export function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text
}

/** Peers' names tend to differ at the end. */
export function abridged(name: string, length: number): string {
  return name.length > length ? `${name.slice(0, length - 5)}…${name.slice(-4)}` : name
}

export function jsonOf(value: unknown): string {
  return JSON.stringify(value, (_key, part) => (typeof part === 'bigint' ? String(part) : part))
}

/** Characters that would hide or reorder what is around them are shown as escapes. */
export function textOf(value: unknown): string {
  const text = typeof value === 'object' ? (value === null ? 'NULL' : jsonOf(value)) : String(value)
  return shortened(text, CELL_LENGTH_MAX).replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

export function sum<Item>(items: readonly Item[], of: (item: Item) => number | undefined): number {
  return items.reduce((total, item) => total + (of(item) ?? 0), 0)
}
