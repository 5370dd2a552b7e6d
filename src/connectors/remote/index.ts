// Inputs that are named by a URL. Each is loaded only when it is used. See docs/sources.md.
import { createHash } from 'node:crypto'
import { hostname } from 'node:os'
import { XFlowError } from '../../data/errors.ts'
import { formatNamed } from '../formats/index.ts'
import { type Input, type Settings, startPass } from '../input.ts'
import { Mailbox } from '../mailbox.ts'
import type { Receiver } from './receiver.ts'

const RECEIVERS: Readonly<Record<string, () => Promise<Receiver>>> = {}

export async function remoteInput(given: Settings): Promise<Input> {
  if (!URL.canParse(given.path)) throw new XFlowError('usage', 'the input is not a well-formed URL')
  const url = new URL(given.path)
  const scheme = url.protocol.slice(0, -1)
  if (!Object.hasOwn(RECEIVERS, scheme))
    throw new XFlowError('usage', `there is no input ${scheme}://; use one of ${Object.keys(RECEIVERS).join(', ')}`)
  const receiver = await RECEIVERS[scheme]()
  // A password or a key in the URL stays out of messages and of the log.
  const label = `${url.protocol}//${url.host}${url.pathname}`
  receiver.check?.(url, { ...given, label })
  const settings = { ...given, label, format: receiver.format ? formatNamed(receiver.format) : given.format }
  return {
    key: `${hostname()}:${label}#${createHash('sha256')
      .update(url.search + url.hash)
      .digest('hex')
      .slice(0, 16)}`,
    async *frames(start) {
      const { resume, stored = async () => {}, warn = () => {} } = start
      const mailbox = new Mailbox(stored, resume?.bookmark)
      const stop = await receiver.start({ url, settings, mailbox, warn })
      try {
        for await (const { frame } of startPass(mailbox, settings, start, { resume }).steps)
          yield { frame, bookmark: mailbox.bookmark }
      } finally {
        await stop()
      }
    },
  }
}
