// What `--capacity` takes.
import { availableParallelism } from 'node:os'
import { XFlowError } from '../data/errors.ts'
import type { Capacity } from '../peer/capacity.ts'

export type CapacityOption = string | number | { readonly cpu?: number | string; readonly uplink?: number | string }

const CPU_MIN = 0.001
const UPLINK_BYTES_MIN = 1000

const CPU = /^(\d*\.?\d+) ?(%|m|cores?|cpus?)?$/i
const RATE = /^(\d*\.?\d+) ?(?:([kmg])(i)?)?(b|bits?|bytes?)?(\/s|\/sec|ps)?$/i

/** Gives nothing for `none`. */
export function parseCapacity(given: CapacityOption): Capacity | undefined {
  if (given === 'none') return undefined
  const parts = typeof given === 'object' ? Object.entries(given ?? {}) : String(given).split(',').map(partOf)
  const capacity: { cpu?: number; uplinkBytes?: number } = {}
  for (const [name, value] of parts) {
    if (value === undefined) continue
    if (name === 'cpu' && capacity.cpu === undefined) capacity.cpu = coresOf(String(value))
    else if (name === 'uplink' && capacity.uplinkBytes === undefined) capacity.uplinkBytes = rateOf(String(value))
    else throw wrong(`takes cpu and uplink, once each, as in cpu=0.25,uplink=2MB, or none; not '${name}=${value}'`)
  }
  return capacity
}

/** A value with no name is a rate if it has a rate's unit. */
function partOf(text: string): [string, string] {
  const [name, value] = text.split(/[=:](.*)/s).map(each => each.trim())
  if (value !== undefined) return [name.toLowerCase(), value]
  if (RATE.exec(name)?.[4] !== undefined) return ['uplink', name]
  if (CPU.test(name) && !/m$/i.test(name)) return ['cpu', name]
  throw wrong(`takes cpu=0.25, uplink=2MB, both with a comma between, or none; not '${text}'`)
}

function coresOf(text: string): number {
  const [, amount, unit] = CPU.exec(text) ?? []
  const cores = Number(amount) / (unit === '%' ? 100 : unit?.toLowerCase() === 'm' ? 1000 : 1)
  const most = availableParallelism()
  if (cores >= CPU_MIN && cores <= most) return cores
  throw wrong(`takes a cpu from ${CPU_MIN} cores to this machine's ${most}, such as cpu=0.25 or cpu=25%, not '${text}'`)
}

function rateOf(text: string): number {
  const [, amount, prefix = '', binary, unit = '', per] = RATE.exec(text) ?? []
  // A small b is a bit, but for `2mb`, which sizes elsewhere take for bytes.
  const isBits = /^bit/i.test(unit) || (unit === 'b' && (per === 'ps' || prefix !== prefix.toLowerCase()))
  const scale = (binary ? 1024 : 1000) ** ['', 'k', 'm', 'g'].indexOf(prefix.toLowerCase())
  const bytes = Math.round((Number(amount) * scale) / (isBits ? 8 : 1))
  if (bytes >= UPLINK_BYTES_MIN && Number.isFinite(bytes)) return bytes
  throw wrong(`takes an uplink of 1KB a second or more, such as uplink=2MB or uplink=10Mbit, not '${text}'`)
}

function wrong(message: string): XFlowError {
  return new XFlowError('usage', `--capacity ${message}`)
}
