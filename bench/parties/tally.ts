// The use that every subscriber makes of its rows, whatever has carried them.

/** XFlow gives a time as a Date, and JSON as a number. */
export interface EventRow {
  readonly ts: Date | number
  readonly host: string
  readonly path: string
  readonly status: number
  readonly bytes: number
  readonly ms: number
}

/** A count, and a sum of hashes of every field of every row. */
export class Tally {
  rows = 0
  #sum = 0

  add({ ts, host, path, status, bytes, ms }: EventRow): void {
    let hash = mix(mix(mix(mix(0, typeof ts === 'number' ? ts : ts.getTime()), status), bytes), 1000 * ms)
    for (let i = 0; i < host.length; i++) hash = mix(hash, host.charCodeAt(i))
    for (let i = 0; i < path.length; i++) hash = mix(hash, path.charCodeAt(i))
    this.#sum = (this.#sum + hash) | 0
    this.rows++
  }

  toString(): string {
    return `${this.rows} rows, ${this.#sum}`
  }
}

function mix(hash: number, value: number): number {
  return Math.imul(hash ^ value ^ (hash >>> 15), 0x01000193)
}

/** Gives a subscriber its way to use a row. It prints a line at the pilot row, and the tally after so many more. */
export function rowUser(rows: number): (row: EventRow) => void {
  const tally = new Tally()
  return row => {
    tally.add(row)
    if (tally.rows === 1) console.log('flowing')
    if (tally.rows === rows + 1) console.log(String(tally))
  }
}
