// Prometheus's text format, version 0.0.4.
import { quote } from '../../ingest/reports.ts'

export interface Sample {
  readonly name: string
  readonly value: number
  readonly labels: Readonly<Record<string, string>>
  /** That of its family: counter, gauge, histogram, summary or untyped. */
  readonly type: string
  readonly time?: number
}

const TYPE = /^#[ \t]+TYPE[ \t]+(\S+)[ \t]+(\w+)$/
const NAME = /^([a-zA-Z_:][\w:]*)(?:[ \t]*(\{)|[ \t])/
const LABEL = /[ \t]*([a-zA-Z_]\w*)[ \t]*=[ \t]*"([^"\\]*(?:\\.[^"\\]*)*)"[ \t]*(?:,|(?=\}))/y
const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
const LINE_LENGTH_MAX = 1 << 16

export function parseExposition(text: string, reject: (why: string) => void): Sample[] {
  const types = new Map<string, string>()
  const samples: Sample[] = []
  for (const [index, written] of text.split('\n').entries()) {
    const line = written.trim()
    const [, family, type] = TYPE.exec(line) ?? []
    if (family !== undefined) types.set(family, type)
    if (line === '' || line.startsWith('#')) continue
    const sample = line.length > LINE_LENGTH_MAX ? undefined : sampleOf(line, types)
    if (sample === undefined) reject(`line ${index + 1} is no sample: ${quote(line)}`)
    else samples.push(sample)
  }
  return samples
}

function sampleOf(line: string, types: ReadonlyMap<string, string>): Sample | undefined {
  const [head, name, brace] = NAME.exec(line) ?? []
  if (head === undefined) return undefined
  const labels: [string, string][] = []
  let end = head.length
  LABEL.lastIndex = end
  for (let label = brace ? LABEL.exec(line) : null; label !== null; label = LABEL.exec(line)) {
    labels.push([label[1], label[2].replace(/\\([n"\\])/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped))])
    end = LABEL.lastIndex
  }
  const rest = line.slice(end).trimStart()
  if (brace && !rest.startsWith('}')) return undefined
  const [figure, time, ...more] = (brace ? rest.slice(1).trimStart() : rest).split(/[ \t]+/)
  const value = numberOf(figure)
  if (value === undefined || more.length > 0 || !/^-?\d{1,14}$/.test(time ?? '0')) return undefined
  const type = types.get(name) ?? types.get(name.replace(/_(?:bucket|sum|count)$/, '')) ?? 'untyped'
  return { name, value, labels: Object.fromEntries(labels), type, time: time === undefined ? undefined : Number(time) }
}

function numberOf(text: string): number | undefined {
  if (NUMBER.test(text)) return Number(text)
  if (/^[+-]?inf(?:inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity
  return /^nan$/i.test(text) ? Number.NaN : undefined
}
