// The sources in a daemon's configuration, kept running.

import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../overlay/errors.ts'
import type { InputOptions } from '../connectors/index.ts'
import type { PublishListener } from '../connectors/publish.ts'
import { preparePublication } from '../connectors/publish.ts'
import { Warnings } from '../connectors/warnings.ts'
import { pollSharing } from './poll-sharing.ts'
import type { Site } from './site.ts'

const RETRY_MS = { min: 1000, max: 30_000 }

export interface DeclaredSource {
  readonly stream: string
  readonly input: InputOptions
}

/** Its feeds share so many polls an hour. */
export function publishDeclared(site: Site, sources: readonly DeclaredSource[], pollBudget?: number): void {
  const sharing = pollSharing(site, pollBudget)
  for (const { stream, input } of sources)
    void keepPublishing(site, { stream, input: { ...input, sharePolls: sharing(stream) } })
}

/** A source that fails, as when its file is yet to come, is tried again from where it had got to. */
async function keepPublishing(site: Site, { stream, input }: DeclaredSource): Promise<void> {
  const { session, logger, stopping } = site
  const warnings = new Warnings(message => logger.warn({ stream }, message))
  const listener: PublishListener = {
    onReports: reports => warnings.add(reports),
    warn: message => logger.warn({ stream }, message),
  }
  let complaint = ''
  for (let delayMs = RETRY_MS.min; !stopping.aborted; delayMs = Math.min(2 * delayMs, RETRY_MS.max)) {
    try {
      const publication = await preparePublication({ ...input, signal: stopping })
      await publication(session, stream, listener)
    } catch (error) {
      const cause = messageOf(error)
      if (cause !== complaint && !stopping.aborted)
        logger.warn({ stream, cause }, 'a source failed, and will be retried')
      complaint = cause
    }
    await sleep(delayMs, undefined, { signal: stopping }).catch(() => {})
  }
}
