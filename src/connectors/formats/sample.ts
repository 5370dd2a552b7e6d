import { ROW_BYTES_MAX } from '../../data/limits.ts'
import { textOf } from '../decoding.ts'

export const SAMPLE_BYTES = 1 << 16
/** Live input that has shown this many lines in no known format is not waited for any longer. */
const SAMPLE_LINES = 100

/** The start of an input, for telling its format. */
export interface Sample {
  readonly text: string
  /** Its whole lines, less the blank ones. */
  readonly lines: readonly string[]
  /** Waiting would show no more. */
  readonly isComplete: boolean
  /** The field that rows were said to have their time in. */
  readonly time?: string
}

export function sampleOf(bytes: Buffer, firstBreak: number, isLast: boolean): Sample {
  const hasFirstLine = firstBreak >= 0 && firstBreak <= ROW_BYTES_MAX
  const limit = SAMPLE_BYTES + (hasFirstLine ? firstBreak + 1 : 0)
  const text = textOf(bytes.subarray(0, limit))
  const lines = text
    .split('\n')
    .slice(0, -1)
    .filter(line => line.trim() !== '')
  return { text, lines, isComplete: hasFirstLine && (isLast || bytes.length >= limit || lines.length >= SAMPLE_LINES) }
}
