// Regular files read to their end, oldest first. They are read twice: a survey finds their schema and their disorder.
import type { Schema } from '../../data/schema.ts'
import type { DateOrder } from '../../ingest/index.ts'
import { requireRow } from '../first-row.ts'
import type { Input, Reading, Settings, Start } from '../input.ts'
import { type Pass, type PassOptions, startPass } from '../pass.ts'
import { closeFile, type Source, STANDARD_INPUT, unreadable } from '../source.ts'
import { contentOf, inspect, isCopy, type OpenFile, openPath } from './content.ts'
import { byAge, earlierPaths } from './names.ts'

type Reread = (dateOrder: DateOrder | undefined, options?: PassOptions) => Pass

interface Survey {
  readonly schema: Schema
  readonly dateOrder: DateOrder | undefined
  leastTimeAfter(offset: number): number
}

export function fileInput(settings: Settings, paths: readonly string[]): Input {
  const told = new Set<string>()
  /** Every pass comes upon the same things. */
  const warningOnce = (start: Start): Start => ({
    ...start,
    warn(message) {
      if (!told.has(message)) start.warn?.(message)
      told.add(message)
    },
  })
  return {
    frames: start =>
      withFiles(paths, settings, warningOnce(start), async function* (reread) {
        const { schema, dateOrder, leastTimeAfter } = await survey(reread, settings)
        const isExact = settings.latenessMs === undefined
        yield* reread(dateOrder, { resume: { schema, watermark: -Infinity }, ...(isExact && { leastTimeAfter }) }).steps
      }),

    skim: start =>
      withFiles(paths, settings, warningOnce(start), async function* (reread) {
        const pass = reread(settings.dateOrder)
        for await (const step of requireRow(pass.steps, pass.intake, settings)) {
          if (pass.intake.missedDateOrder !== undefined) return
          yield step
        }
      }),
  }
}

/** Every pass sees the same bytes, even if a file grows or is renamed meanwhile. */
async function* withFiles(
  paths: readonly string[],
  settings: Settings,
  start: Start,
  read: (reread: Reread) => AsyncIterable<Reading>,
): AsyncGenerator<Reading> {
  const { label, latenessMs = Infinity } = settings
  const opened: OpenFile[] = []
  try {
    for (const path of paths) {
      const opening = path === STANDARD_INPUT ? inspect(label, 0) : openPath(path)
      opened.push(await opening.catch(error => Promise.reject(unreadable(path, error))))
    }
    const files = await distinct(opened)
    const reread: Reread = (dateOrder, options) =>
      startPass(oneAfterAnother(files, paths.length > 1), { ...settings, latenessMs, dateOrder }, start, options)
    for await (const { frame } of read(reread)) yield { frame }
  } finally {
    if (paths[0] !== STANDARD_INPUT) await Promise.all(opened.map(({ fd }) => closeFile(fd)))
  }
}

/** Leaves out a second name of one file, and an archive whose original is still beside it. */
async function distinct(files: readonly OpenFile[]): Promise<OpenFile[]> {
  const kept: OpenFile[] = []
  for (const file of files) {
    if (kept.some(({ id }) => id === file.id)) continue
    const [unpackedPath] = file.isArchive ? earlierPaths(file.path) : []
    const original = files.find(({ path }) => path === unpackedPath)
    if (original === undefined || !(await isCopy(file, original))) kept.push(file)
  }
  return kept.sort(byAge)
}

function oneAfterAnother(files: readonly OpenFile[], areNamed: boolean): Source {
  let index = 0
  let current = contentOf(files[0])
  return {
    get part() {
      return areNamed ? { label: files[index].path, isLast: index === files.length - 1 } : undefined
    },
    async next(waitMs) {
      const arrival = await current.next(waitMs)
      if (arrival !== 'end' || index === files.length - 1) return arrival
      await current.close()
      current = contentOf(files[++index])
      return 'rotated'
    },
    close: () => current.close(),
  }
}

async function survey(reread: Reread, settings: Settings, dateOrder = settings.dateOrder): Promise<Survey> {
  const { intake, steps } = reread(dateOrder, { isSurvey: true })
  const blocks: { end: number; leastTime: number }[] = []
  for await (const { frame, offset } of requireRow(steps, intake, settings)) {
    if (intake.missedDateOrder !== undefined) return survey(reread, settings, intake.missedDateOrder)
    blocks.push({ end: offset, leastTime: leastOf(frame.batch.times) })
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

function leastOf(times: Float64Array): number {
  let least = Infinity
  for (let row = 0; row < times.length; row++) if (times[row] < least) least = times[row]
  return least
}
