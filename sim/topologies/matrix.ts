import { XFlowError } from '../../src/data/errors.ts'
import type { Topology } from './topology.ts'

const NUMBER = /^\+?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i

/** Reads a CSV of round-trip milliseconds, with names in the first row and column. Errors begin with `name`. */
export function parseMatrix(text: string, name: string): Topology {
  const wrong = (problem: string): XFlowError => new XFlowError('usage', `${name}: ${problem}`)
  const [header, ...lines] = text
    .split(/\r\n|\r|\n/)
    .map((line, i) => ({ number: i + 1, cells: cellsOf(line) }))
    .filter(({ cells }) => cells.some(cell => cell !== ''))
  const sites = header?.cells.slice(1) ?? []
  if (sites.length === 0) throw wrong('a latency matrix is a CSV with the names of sites in its first row and column')
  const twice = sites.find((site, i) => sites.indexOf(site) !== i)
  if (twice !== undefined) throw wrong(`the first row names '${twice}' twice`)

  const rows = new Map<string, (number | undefined)[]>()
  for (const { number, cells } of lines) {
    const [from, ...times] = cells
    if (!sites.includes(from)) throw wrong(`line ${number} is for '${from}', which the first row does not name`)
    if (rows.has(from)) throw wrong(`line ${number} is the second for '${from}'`)
    if (times.length !== sites.length) {
      throw wrong(`line ${number} ('${from}') has ${times.length} times, but there are ${sites.length} sites`)
    }
    const bad = times.findIndex(cell => cell !== '' && !(NUMBER.test(cell) && Number.isFinite(Number(cell))))
    if (bad >= 0) {
      const cell = `line ${number}, column ${bad + 2} (${from} to ${sites[bad]})`
      throw wrong(`${cell} holds '${times[bad]}': give milliseconds, 0 or more, or leave it empty`)
    }
    rows.set(
      from,
      times.map(cell => (cell === '' ? undefined : Number(cell))),
    )
  }
  const roundTrips = sites.map(site => {
    const row = rows.get(site)
    if (row === undefined) throw wrong(`there is no line for '${site}'`)
    return row
  })
  const largest = roundTrips.flat().reduce<number>((most, time) => Math.max(most, time ?? 0), 0)
  const delayMs = (from: number, to: number): number =>
    (roundTrips[from][to] ?? roundTrips[to][from] ?? (from === to ? 0 : largest)) / 2
  return { name, sites, delayMs }
}

function cellsOf(line: string): string[] {
  const cells = `${line},`.matchAll(/\s*"((?:[^"]|"")*)"\s*,|([^,]*),/g)
  return [...cells].map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare.trim())
}
