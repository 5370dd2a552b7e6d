import type { Session } from '../../src/client/session.ts'
import { type Input, openInput, type Reading } from '../../src/connectors/index.ts'
import { type Frame, progressFrame } from '../../src/data/frame.ts'
import { checkName } from '../../src/protocol/names.ts'
import type { Arguments } from '../arguments.ts'
import { EXIT_INTERRUPTED, interruption } from '../interrupt.ts'
import { inputOptions, tell, withSession } from '../options.ts'
import { Warnings } from '../output/index.ts'

export async function publish({ operands: [stream, path = '-'], options }: Arguments<'publish'>): Promise<number> {
  checkName('stream', stream)
  const signal = interruption()
  const input = await openInput({ ...inputOptions(path, options), signal })
  if (path === '-' && process.stdin.isTTY) tell('Reading rows from the terminal. End them with Ctrl-D.')
  const rows = await withSession(options, session => publishInput(session, stream, input))
  if (process.stderr.isTTY) tell(`Published ${rows} ${rows === 1 ? 'row' : 'rows'} to ${stream}.`)
  // A followed file has no end but this one. Any other input was cut short.
  return signal.aborted && !options.follow ? EXIT_INTERRUPTED : 0
}

/** Resolves to the number of rows, once the input has ended and they are all on the peer's disk. */
export async function publishInput(session: Session, stream: string, input: Input): Promise<number> {
  const onConnection = (up: boolean): void =>
    tell(up ? 'The peer is back.' : 'warning: the peer does not answer; holding the input until it does')
  const writer = session.publish({ stream, key: input.key, onConnection })
  const { peer, resume } = await writer.opened()
  const warnings = new Warnings()
  let rows = 0
  let watermark = resume?.watermark ?? Number.NEGATIVE_INFINITY

  const send = async (readings: AsyncIterable<Reading>): Promise<void> => {
    for await (const { frame, bookmark } of readings) {
      writer.send(frame, bookmark)
      warnings.add(frame.reports ?? [])
      rows += frame.batch.length
      watermark = frame.watermark
      await writer.room()
    }
  }
  try {
    // The peer can refuse a frame while the input is quiet.
    await Promise.race([send(input.frames({ peer, resume })), writer.failure()])
  } catch (error) {
    // Queries would otherwise wait for this source.
    if (writer.open) writer.send(brokenEnd(`${stream} at ${peer}`, watermark, rows))
    await writer.stored().catch(() => {})
    throw error
  } finally {
    warnings.finish()
  }
  await writer.stored()
  return rows
}

function brokenEnd(source: string, watermark: number, rows: number): Frame {
  const message = `a source of ${source} failed before the end of its input`
  return { ...progressFrame(watermark, 'ended'), reports: rows > 0 ? [{ kind: 'lost', count: 1, message }] : undefined }
}
