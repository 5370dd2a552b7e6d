import type { Settings } from '../input.ts'
import type { Mailbox } from '../mailbox.ts'

export interface Reception {
  readonly url: URL
  readonly settings: Settings
  readonly mailbox: Mailbox
  /** For trouble that loses no row, such as a broker that is away. */
  warn(message: string): void
}

/** A way of getting rows from a URL. */
export interface Receiver {
  /** What it posts, unless `--format` may say. */
  readonly format?: string
  /** Throws if the URL or the settings are wrong for it. */
  check?(url: URL, settings: Settings): void
  /** Posts to the mailbox until the function that it gives is called. */
  start(reception: Reception): Promise<() => Promise<void> | void>
}
