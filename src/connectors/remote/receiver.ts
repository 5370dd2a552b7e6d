import type { Report } from '../../data/frame.ts'
import type { Schema } from '../../data/schema.ts'
import type { Settings } from '../input.ts'
import type { Mailbox } from '../mailbox.ts'

export interface Reception {
  readonly url: URL
  readonly settings: Settings
  readonly mailbox: Mailbox
  /** Its stream and peer, which are the same at each start. A query on local input has none. */
  readonly source?: string
  /** For trouble that loses no row, such as a broker that is away. */
  warn(message: string): void
  /** For rows that are lost or changed before they are posted. It reaches the subscribers too. */
  report(kind: Report['kind'], message: string, count?: number): void
  /** From now on an idle source's windows close only up to this time, and not as the clock passes. */
  holdClock(time: number): void
}

/** A way of getting rows from a URL. */
export interface Receiver {
  /** What it posts, unless `--format` may say. */
  readonly format?: string
  /** The columns of what it posts, if they are always the same. */
  readonly schema?: Schema
  /** Its own default for `--lateness`. */
  readonly latenessMs?: number
  /** It takes `--every`. */
  readonly isPolled?: boolean
  /** Throws if the URL or the settings are wrong for it. */
  check?(url: URL, settings: Settings): void
  /** Posts to the mailbox until the function that it gives is called. */
  start(reception: Reception): Promise<() => Promise<void> | void>
}
