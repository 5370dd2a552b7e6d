/** Longer text is quicker to hand to Node than to copy here. */
const COPIED_LENGTH_MAX = 32
const USUAL_CELL_BYTES = 20

/** Gathers many short pieces of text. Joining them as strings would make an object of each. */
export class Page {
  #bytes: Buffer
  #length = 0

  constructor(cells: number) {
    this.#bytes = Buffer.allocUnsafe(cells * USUAL_CELL_BYTES)
  }

  text(text: string): void {
    const bytes = this.#withRoom(3 * text.length)
    const start = this.#length
    let copied = 0
    for (const most = text.length <= COPIED_LENGTH_MAX ? text.length : 0; copied < most; copied++) {
      const char = text.charCodeAt(copied)
      if (char >= 0x80) break
      bytes[start + copied] = char
    }
    this.#length += copied === text.length ? copied : bytes.write(text, start)
  }

  /** For text that comes again and again, and so is worth encoding once. */
  encoded(piece: Uint8Array): void {
    const bytes = this.#withRoom(piece.length)
    const start = this.#length
    for (let i = 0; i < piece.length; i++) bytes[start + i] = piece[i]
    this.#length += piece.length
  }

  /** A whole number from 0 to 2^31 - 1, with zeros in front if it has fewer digits than this. */
  digits(value: number, countMin = 1): void {
    let count = 1
    for (let rest = value | 0; rest >= 10; rest = (rest / 10) | 0) count++
    count = Math.max(count, countMin)
    const bytes = this.#withRoom(count)
    for (let rest = value | 0, at = this.#length + count - 1; at >= this.#length; at--, rest = (rest / 10) | 0)
      bytes[at] = 0x30 + (rest % 10)
    this.#length += count
  }

  toString(): string {
    return this.#bytes.toString('utf8', 0, this.#length)
  }

  #withRoom(bytes: number): Buffer {
    if (this.#length + bytes > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(2 * this.#length + bytes)
      this.#bytes.copy(larger, 0, 0, this.#length)
      this.#bytes = larger
    }
    return this.#bytes
  }
}
