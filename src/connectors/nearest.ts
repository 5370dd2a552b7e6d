/** The name that shares most pairs of letters with the given one, if any does. */
export function nearest(name: string, names: readonly string[]): string | undefined {
  const pairs = Array.from(name, (_, at) => name.slice(at, at + 2).toLowerCase())
  const shared = (other: string): number => pairs.filter(pair => other.toLowerCase().includes(pair)).length
  return names.filter(other => shared(other) > 0).sort((a, b) => shared(b) - shared(a))[0]
}
