// The one place that knows about encodings. Parsers see ASCII-compatible bytes, and call `textOf` for their values.
import { isUtf8 } from 'node:buffer'
import { XFlowError } from '../data/errors.ts'

export const LF = 0x0a
export const CR = 0x0d

/** `bytes` is UTF-8, or Windows-1252 where it is not valid UTF-8. */
export const CHARSETS = ['bytes', 'utf-16le', 'utf-16be'] as const

export interface Encoding {
  readonly charset: (typeof CHARSETS)[number]
  /** Lines end in a bare carriage return. Undefined until the first line has ended. */
  readonly bareReturns?: boolean
}

const MARKS: [hex: string, charset: Encoding['charset']][] = [
  ['efbbbf', 'bytes'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]
const REFUSED: [hex: string, complaint: string][] = [
  ['1f8b', 'is still compressed with gzip; pipe it in through zcat'],
  ['425a6839', 'is compressed with bzip2; pipe it in through bzcat'],
  ['28b52ffd', 'is compressed with zstd; pipe it in through zstdcat'],
  ['fd377a58', 'is compressed with xz; pipe it in through xzcat'],
  ['504b0304', 'is a zip archive or a spreadsheet; unpack it, or save it as CSV'],
  ['d0cf11e0', 'is a spreadsheet or another Office file; save it as CSV'],
  ['fffe0000', 'is in UTF-32; convert it to UTF-8'],
  ['0000feff', 'is in UTF-32; convert it to UTF-8'],
]
const SIGNATURE_BYTES = 4

/** Where Windows-1252 differs from Latin-1. Node 20's own decoder takes the one for the other. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'
const UTF8_OR_HIGH_BYTE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g

export function textOf(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start, end)
  if (!text.includes('\ufffd') || isUtf8(bytes.subarray(start, end))) return text
  // Whatever is UTF-8 stays so, or one stray byte would garble the letters around it.
  return bytes.toString('latin1', start, end).replace(UTF8_OR_HIGH_BYTE, found => {
    if (found.length > 1) return Buffer.from(found, 'latin1').toString()
    return WINDOWS_1252[found.charCodeAt(0) - 0x80] ?? found
  })
}

/** In Western languages a letter outside ASCII seldom follows two others. In other scripts nearly all do. */
export function isOtherCodePage(bytes: Buffer): boolean {
  if (isUtf8(bytes)) return false
  // A few bytes of a long run can be UTF-8 by chance, so each is judged whole.
  const runs = (bytes.toString('latin1').match(/[\x80-\xff]+/g) ?? []).filter(
    run => !isUtf8(Buffer.from(run, 'latin1')),
  )
  return 3 * runs.filter(run => run.length > 2).length > runs.length
}

/** Text may have a stray NUL, but not many control characters. */
export function isBinary(text: string): boolean {
  return 20 * text.replace(/\P{Cc}|\s/gu, '').length > text.length && text.includes('\0')
}

/** Strips a byte-order mark, turns UTF-16 into UTF-8 and bare returns into line feeds, wherever chunks are cut. */
export class Decoder {
  encoding: Encoding | undefined
  readonly #label: string
  #held: Buffer = Buffer.alloc(0)

  constructor(label: string, encoding?: Encoding) {
    this.#label = label
    this.encoding = encoding
  }

  decode(chunk: Buffer, isLast: boolean): Buffer {
    let raw = this.#held.length === 0 ? chunk : Buffer.concat([this.#held, chunk])
    if (this.encoding === undefined) {
      if (raw.length < SIGNATURE_BYTES && !isLast) {
        this.#held = Buffer.from(raw)
        return Buffer.alloc(0)
      }
      const { charset, markBytes } = this.#sniff(raw)
      this.encoding = { charset }
      raw = raw.subarray(markBytes)
    }
    const { charset } = this.encoding
    const whole = this.#wholeLength(raw, isLast)
    this.#held = Buffer.from(raw.subarray(whole))
    const bytes = charset === 'bytes' ? raw.subarray(0, whole) : fromUtf16(raw.subarray(0, whole), charset)
    if (this.encoding.bareReturns === undefined && (bytes.includes(LF) || bytes.includes(CR))) {
      this.encoding = { charset, bareReturns: !bytes.includes(LF) }
    }
    return this.encoding.bareReturns ? Buffer.from(bytes.map(byte => (byte === CR ? LF : byte))) : bytes
  }

  /** How many bytes of the input lie in and after this end of what has been decoded. */
  rawLengthOf(rest: Buffer): number {
    return this.#held.length + (this.encoding?.charset === 'bytes' ? rest.length : 2 * rest.toString().length)
  }

  /** Leaves out half a character, and a first return that a line feed may yet follow. */
  #wholeLength(raw: Buffer, isLast: boolean): number {
    const charset = this.encoding?.charset
    const width = charset === 'bytes' ? 1 : 2
    const length = raw.length - (raw.length % width)
    if (length === 0 || isLast) return length
    const last = charset === 'utf-16be' ? raw.readUInt16BE(length - 2) : raw.readUIntLE(length - width, width)
    const isOpen = (last >= 0xd800 && last < 0xdc00) || (last === CR && this.encoding?.bareReturns === undefined)
    return isOpen ? length - width : length
  }

  #sniff(raw: Buffer): { charset: Encoding['charset']; markBytes: number } {
    const signature = raw.toString('hex', 0, SIGNATURE_BYTES)
    const refused = REFUSED.find(([hex]) => signature.startsWith(hex))
    if (refused !== undefined) throw new XFlowError('input', `${this.#label} ${refused[1]}`)
    const mark = MARKS.find(([hex]) => signature.startsWith(hex))
    if (mark !== undefined) return { charset: mark[1], markBytes: mark[0].length / 2 }
    if (/^(?:(?!00)..00){2}/.test(signature)) return { charset: 'utf-16le', markBytes: 0 }
    return { charset: /^(?:00(?!00)..){2}/.test(signature) ? 'utf-16be' : 'bytes', markBytes: 0 }
  }
}

function fromUtf16(raw: Buffer, charset: Encoding['charset']): Buffer {
  return Buffer.from((charset === 'utf-16be' ? Buffer.from(raw).swap16() : raw).toString('utf16le'))
}
