// An input as a source of a stream.
import { normalize } from 'node:path'
import { choiceOf } from '../client/publisher.ts'
import type { Session } from '../client/session.ts'
import { type Frame, progressFrame, type Report } from '../data/frame.ts'
import { byLog } from './files/names.ts'
import { type Input, type InputOptions, openInput, type Reading } from './index.ts'

export interface PublishListener {
  /** Told when the peer stops answering, and when it is back. */
  onConnection?(up: boolean): void
  onReports(reports: readonly Report[]): void
  warn?(message: string): void
}

/** Resolves to the number of rows, once the input has ended and they are all on the peer's disk. */
export type Publication = (session: Session, stream: string, listener: PublishListener) => Promise<number>

/** Checks whatever can be checked without a peer. */
export async function preparePublication(options: InputOptions, at?: string): Promise<Publication> {
  const labels = choiceOf(at)
  const input = await openInput(options)
  if (options.follow && options.morePaths?.length) return eachLog(options, labels)
  return (session, stream, listener) => publishInput(session, stream, input, listener, labels)
}

/** A shell's list will differ at the next start, so each log in it is a source that keeps its own place. */
function eachLog(options: InputOptions, labels?: string[]): Publication {
  const logs = byLog([options.path, ...(options.morePaths ?? [])].map(path => normalize(path)))
  return async (session, stream, listener) => {
    const failure = new AbortController()
    const signal = AbortSignal.any([failure.signal, ...(options.signal ? [options.signal] : [])])
    const counts = await Promise.all(
      logs.map(([path, ...morePaths]) =>
        openInput({ ...options, path, morePaths, signal, isOneOfMany: true })
          .then(input => publishInput(session, stream, input, listener, labels))
          .catch(error => failure.abort(error)),
      ),
    )
    failure.signal.throwIfAborted()
    return counts.reduce((sum: number, rows) => sum + (rows ?? 0), 0)
  }
}

/** With `labels`, the overlay chooses a peer that has them. */
export async function publishInput(
  session: Session,
  stream: string,
  input: Input,
  { onConnection, onReports, warn }: PublishListener,
  labels?: string[],
): Promise<number> {
  const { key } = input
  const writer = session.publish(
    { stream, key, onConnection },
    labels && (await session.admit({ stream, key, labels })),
  )
  const { peer, resume } = await writer.opened()
  let rows = 0
  let watermark = resume?.watermark ?? Number.NEGATIVE_INFINITY
  // Queries take a source to be down until they get a frame, and the input may be quiet for longer than they wait.
  if (key !== undefined) writer.send(progressFrame(watermark))

  const send = async (readings: AsyncIterable<Reading>): Promise<void> => {
    for await (const { frame, bookmark } of readings) {
      writer.send(frame, bookmark)
      if (frame.reports) onReports(frame.reports)
      rows += frame.batch.length
      watermark = frame.watermark
      await writer.room()
    }
  }
  const abandon = new AbortController()
  try {
    // The peer can refuse a frame while the input is quiet.
    await Promise.race([
      send(input.frames({ peer, stream, resume, warn, stored: () => writer.stored(), abandoned: abandon.signal })),
      writer.failure(),
    ])
  } catch (error) {
    // Queries would otherwise wait for this source.
    if (writer.open) writer.send(brokenEnd(`${stream} at ${peer}`, watermark, rows))
    abandon.abort()
    await writer.stored().catch(() => {})
    throw error
  }
  await writer.stored()
  return rows
}

function brokenEnd(source: string, watermark: number, rows: number): Frame {
  const message = `a source of ${source} failed before the end of its input`
  return { ...progressFrame(watermark, 'ended'), reports: rows > 0 ? [{ kind: 'lost', count: 1, message }] : undefined }
}
