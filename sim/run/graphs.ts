/** Of points joined by straight lines, level before the first and after the last. With no points it is 1. */
export function heightAt(points: readonly (readonly [number, number])[], x: number): number {
  const next = points.findIndex(([at]) => at > x)
  if (next < 1) return points.at(next)?.[1] ?? 1
  const [[fromX, from], [toX, to]] = [points[next - 1], points[next]]
  return from + ((to - from) * (x - fromX)) / (toX - fromX)
}
