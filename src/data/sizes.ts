import { XFlowError } from './errors.ts'

const BYTES_MIN = 64 << 10

/** Takes bytes, or text such as `500MB` or `2GiB`. `what` names the option in the error. */
export function parseSize(what: string, size: number | string): number {
  const [, amount, prefix, binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$/i.exec(String(size).trim()) ?? []
  const bytes = Math.round(
    Number(amount) * (binary ? 1024 : 1000) ** (prefix ? 'kmgt'.indexOf(prefix.toLowerCase()) + 1 : 0),
  )
  if (bytes >= BYTES_MIN && Number.isFinite(bytes)) return bytes
  throw new XFlowError('usage', `${what} takes a size of 64KiB or more, such as 500MB or 2GiB, not '${size}'`)
}
