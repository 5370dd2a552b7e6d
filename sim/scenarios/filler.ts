const LINES = Array.from({ length: 4096 }, (_, i) => `${i} `.padEnd(150, '.'))

/**
 * Text that makes a row as long as a line of a log. No two in a batch are alike, so no dictionary shortens them. Without
 * it a link would have to be so thin, to be full, that heartbeats took much of it.
 */
export function fillerFor(serial: number): string {
  return LINES[serial % LINES.length]
}
