import { PATTERN_LENGTH_MAX } from '../limits.ts'

const CACHED_PATTERNS_MAX = 256

/** Keeps compiled patterns. A string in place of one says why it could not be compiled. */
export function cached<T>(compile: (pattern: string, option: string) => T | string): typeof compile {
  const known = new Map<string, T | string>()
  let last: { pattern: string; option: string; compiled: T | string } | undefined
  return (pattern, option) => {
    if (last?.pattern === pattern && last.option === option) return last.compiled
    if (pattern.length > PATTERN_LENGTH_MAX) return `a pattern may have at most ${PATTERN_LENGTH_MAX} characters`
    const key = `${option.length} ${option}${pattern}`
    const compiled = known.get(key) ?? compile(pattern, option)
    if (known.size >= CACHED_PATTERNS_MAX) known.clear()
    known.set(key, compiled)
    last = { pattern, option, compiled }
    return compiled
  }
}
