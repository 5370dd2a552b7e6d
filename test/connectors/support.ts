import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import type { Format } from '../../src/connectors/formats/format.ts'
import { formatNamed } from '../../src/connectors/formats/index.ts'
import { type InputOptions, openInput } from '../../src/connectors/index.ts'
import { RecordReader } from '../../src/connectors/record-reader.ts'
import type { Frame } from '../../src/data/frame.ts'
import { Intake } from '../../src/ingest/index.ts'
import { T0 } from '../ingest/support.ts'

/** A path in a folder that lasts as long as the test. */
export function scratchPath(name = 'input'): string {
  const folder = mkdtempSync(join(tmpdir(), 'xflow-input-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return join(folder, name)
}

export function scratchFile(content: string | Buffer, name?: string): string {
  const path = scratchPath(name)
  writeFileSync(path, content)
  return path
}

export function jsonLines(rows: readonly object[]): string {
  return rows.map(row => `${JSON.stringify(row)}\n`).join('')
}

export async function readInput(options: InputOptions): Promise<Frame[]> {
  const frames: Frame[] = []
  for await (const { frame } of (await openInput(options)).frames({ peer: 'here' })) frames.push(frame)
  return frames
}

/** What a reading warns of, beside its reports. */
export async function warningsOf(options: InputOptions): Promise<string[]> {
  const warnings: string[] = []
  for await (const _ of (await openInput(options)).frames({ peer: 'here', warn: text => warnings.push(text) }));
  return warnings
}

/** Parses content with no I/O, cut into chunks of the given sizes. */
export function parse(content: string | Buffer, format?: string | Format, chunkSize = (): number => Infinity): Frame[] {
  const bytes = Buffer.from(content)
  const intake = new Intake({ peer: 'here', latenessMs: Infinity, now: () => 2 * T0 })
  const reader = new RecordReader(intake.draft, {
    label: 'input',
    format: typeof format === 'string' ? formatNamed(format) : format,
  })
  const frames: Frame[] = []
  const fill = (): void => {
    while (reader.fill()) frames.push(intake.seal())
  }
  for (let [start, end] = [0, 0]; start < bytes.length; start = end) {
    end = start + chunkSize()
    reader.push(bytes.subarray(start, end))
    fill()
  }
  reader.finish()
  fill()
  return [...frames, intake.seal()]
}
