import { XFlowError } from './errors.ts'

/** Milliseconds, or text such as `250ms`, `0s`, `5m`, `1h30m` or `7d`. */
export type Duration = number | string

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

/** `what` names the option in the error. */
export function parseDuration(what: string, duration: Duration): number {
  if (typeof duration === 'number' && duration >= 0) return duration
  const text = String(duration).trim().toLowerCase()
  if (text === '0') return 0
  const parts = text.length > 64 ? [] : [...text.matchAll(/(\d+(?:\.\d+)?) ?(ms|s|m|h|d)/gy)]
  if (parts.length === 0 || parts.map(([part]) => part).join('') !== text) {
    throw new XFlowError('usage', `${what} takes a duration such as 250ms, 10s, 5m or 7d, not '${duration}'`)
  }
  return Math.round(parts.reduce((total, [, amount, unit]) => total + Number(amount) * UNIT_MS[unit], 0))
}
