// JSON Lines over a broker, which carries bytes: the publisher parses nothing, and the subscriber each line once.
import type { EventRow } from './tally.ts'

export type Packing = 'single' | 'batched'

const NEWLINE = 10

/** For each read of the input, its whole lines: a message each, or one for them all. */
export async function* messagesOf(input: AsyncIterable<Buffer>, packing: Packing): AsyncIterable<Uint8Array[]> {
  let rest = Buffer.alloc(0)
  for await (const chunk of input) {
    const bytes = Buffer.concat([rest, chunk])
    const end = bytes.lastIndexOf(NEWLINE)
    rest = bytes.subarray(end + 1)
    if (end >= 0) yield packing === 'single' ? linesOf(bytes) : [bytes.subarray(0, end)]
  }
}

function linesOf(bytes: Buffer): Uint8Array[] {
  const lines: Uint8Array[] = []
  for (let start = 0, end = bytes.indexOf(NEWLINE); end >= 0; start = end + 1, end = bytes.indexOf(NEWLINE, start))
    lines.push(bytes.subarray(start, end))
  return lines
}

export function readMessage({ buffer, byteOffset, length }: Uint8Array, use: (row: EventRow) => void): void {
  const text = Buffer.from(buffer, byteOffset, length).toString()
  // One call of the parser for a whole batch is quicker than one for each line.
  if (text.includes('\n')) for (const row of JSON.parse(`[${text.replaceAll('\n', ',')}]`)) use(row)
  else use(JSON.parse(text))
}
