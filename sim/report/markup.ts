// HTML and SVG in which text is escaped unless it is already markup.

export class Markup {
  readonly source: string

  constructor(source: string) {
    this.source = source
  }
}

export type Content = Markup | string | number | undefined | readonly Content[]

export function html(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(parts.reduce((source, part, i) => source + sourceOf(contents[i - 1]) + part))
}

function sourceOf(content: Content): string {
  if (content === undefined) return ''
  if (content instanceof Markup) return content.source
  if (typeof content === 'object') return content.map(sourceOf).join('')
  // Numbers are coordinates. Figures for people are made text first.
  if (typeof content === 'number') return String(Number(content.toFixed(2)))
  return content.replace(/[&<>"']/g, char => `&#${char.charCodeAt(0)};`)
}

export function figure(value: number): string {
  return value.toLocaleString('en-US', {
    maximumSignificantDigits: 3,
    notation: Math.abs(value) < 1e4 ? 'standard' : 'compact',
  })
}

export function count(value: number): string {
  return value.toLocaleString('en-US')
}

export function percent(share: number): string {
  return `${figure(Number((100 * share).toFixed(share < 0.01 ? 2 : 1)))}%`
}

export function rate(bytesPerSecond: number): string {
  const units = ['B', 'kB', 'MB', 'GB']
  const power = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log10(bytesPerSecond) / 3)))
  return `${figure(bytesPerSecond / 1000 ** power)} ${units[power]}/s`
}

/** From one value to another, as a signed percentage. */
export function change(before: number, after: number): string {
  if (before === 0) return after === 0 ? '0%' : 'from 0'
  return `${after < before ? '−' : after > before ? '+' : ''}${percent(Math.abs(after / before - 1))}`
}
