// A regular file read to its end. It is read twice: a survey finds its whole schema and how disordered it is.
import type { Schema } from '../data/schema.ts'
import type { DateOrder } from '../ingest/index.ts'
import { requireRow } from './first-row.ts'
import { type Input, type Pass, type PassOptions, type Reading, type Settings, type Start, startPass } from './input.ts'
import { closeFile, fileSource, openFile, STANDARD_INPUT, statOpenFile, unreadable } from './source.ts'

type Reread = (dateOrder: DateOrder | undefined, options?: PassOptions) => Pass

interface Survey {
  readonly schema: Schema
  readonly dateOrder: DateOrder | undefined
  leastTimeAfter(offset: number): number
}

export function fileInput(settings: Settings): Input {
  return {
    frames: start =>
      withFile(settings, start, async function* (reread) {
        const { schema, dateOrder, leastTimeAfter } = await survey(reread, settings)
        const isExact = settings.latenessMs === undefined
        yield* reread(dateOrder, { resume: { schema, watermark: -Infinity }, ...(isExact && { leastTimeAfter }) }).steps
      }),

    skim: start =>
      withFile(settings, start, async function* (reread) {
        const pass = reread(settings.dateOrder)
        for await (const step of requireRow(pass.steps, pass.intake, settings)) {
          if (pass.intake.missedDateOrder !== undefined) return
          yield step
        }
      }),
  }
}

/** Every pass sees the same bytes, even if the file grows or is renamed meanwhile. */
async function* withFile(
  settings: Settings,
  start: Start,
  read: (reread: Reread) => AsyncIterable<Reading>,
): AsyncGenerator<Reading> {
  const { path, label, latenessMs = Infinity } = settings
  const fd =
    path === STANDARD_INPUT ? 0 : await openFile(path, 'r').catch(error => Promise.reject(unreadable(label, error)))
  try {
    const { size } = await statOpenFile(fd)
    const reread: Reread = (dateOrder, options) =>
      startPass(fileSource(fd, size, label), { ...settings, latenessMs, dateOrder }, start, options)
    for await (const { frame } of read(reread)) yield { frame }
  } finally {
    if (path !== STANDARD_INPUT) await closeFile(fd)
  }
}

async function survey(reread: Reread, settings: Settings, dateOrder = settings.dateOrder): Promise<Survey> {
  const { intake, steps } = reread(dateOrder)
  const blocks: { end: number; leastTime: number }[] = []
  for await (const { frame, place } of requireRow(steps, intake, settings)) {
    if (intake.missedDateOrder !== undefined) return survey(reread, settings, intake.missedDateOrder)
    blocks.push({ end: place.offset, leastTime: frame.batch.times.reduce((a, b) => Math.min(a, b), Infinity) })
  }
  for (let i = blocks.length - 2; i >= 0; i--)
    blocks[i].leastTime = Math.min(blocks[i].leastTime, blocks[i + 1].leastTime)
  let next = 0
  return {
    schema: intake.schema,
    dateOrder,
    leastTimeAfter(offset) {
      // Times of arrival only rise, and the survey's own would hold the watermark back to the end.
      if (intake.timeField === undefined) return Infinity
      while (next < blocks.length && blocks[next].end <= offset) next++
      return blocks[next]?.leastTime ?? Infinity
    },
  }
}
