// A message for each row, whatever the broker.
import { bundlesOf, type Message } from './messages.ts'
import { type Output, RowsRefused } from './output.ts'

const ANSWER_MS_MAX = 30_000

/** One connection. */
export interface Sender {
  readonly isOpen: boolean
  /** Resolves when the broker has the message, to false if it is too large. Messages leave in the order of the calls. */
  send(message: Message): Promise<boolean>
  close(): Promise<void>
}

export function brokerOutput(connect: () => Promise<Sender>, stopping: AbortSignal): Output {
  let sender: Sender | undefined
  const close = async (): Promise<void> => sender?.close()
  stopping.addEventListener('abort', close)

  async function connected(): Promise<Sender> {
    if (!sender?.isOpen) sender = await connect()
    if (stopping.aborted) await close()
    stopping.throwIfAborted()
    return sender
  }

  /** Takes those that the broker confirms out of the set, so that another attempt repeats few. */
  async function send(unsent: Set<Message>, tooLarge: Set<Message>): Promise<void> {
    const current = await connected()
    const timer = setTimeout(() => void current.close(), ANSWER_MS_MAX)
    const outcomes = await Promise.allSettled(
      [...unsent].map(async message => {
        if (!(await current.send(message))) tooLarge.add(message)
        unsent.delete(message)
      }),
    )
    clearTimeout(timer)
    const failure = outcomes.find(outcome => outcome.status === 'rejected')
    if (failure !== undefined) {
      await current.close()
      throw failure.reason
    }
    if (tooLarge.size > 0) throw new RowsRefused(tooLarge.size, 'the broker takes no message of that size')
  }

  return {
    open: async () => void (await connected()),
    *stepsFor(parcel) {
      for (const bundle of bundlesOf(parcel)) {
        const [unsent, tooLarge] = [new Set(bundle), new Set<Message>()]
        yield () => send(unsent, tooLarge)
      }
    },
    close,
  }
}
