// The sources in a daemon's configuration, kept running.

import { setTimeout as sleep } from 'node:timers/promises'
import type { InputOptions } from '../connectors/index.ts'
import type { PublishListener } from '../connectors/publish.ts'
import { preparePublication } from '../connectors/publish.ts'
import { retrying } from '../connectors/retrying.ts'
import { Warnings } from '../connectors/warnings.ts'
import { pollSharing } from './poll-sharing.ts'
import type { Site } from './site.ts'

const AFTER_END_MS = 10_000

export interface DeclaredSource {
  readonly stream: string
  readonly input: InputOptions
}

/** Its feeds share so many polls an hour. */
export function publishDeclared(site: Site, sources: readonly DeclaredSource[], pollBudget?: number): void {
  const sharing = pollSharing(site, pollBudget)
  for (const { stream, input } of sources)
    keepPublishing(site, { stream, input: { ...input, sharePolls: sharing(stream) } }).catch(() => {})
}

/** A source that fails, as when its file is yet to come, is tried again from where it had got to. Rejects at a stop. */
async function keepPublishing(site: Site, { stream, input }: DeclaredSource): Promise<void> {
  const { session, logger, stopping } = site
  const warnings = new Warnings(message => logger.warn({ stream }, message))
  const listener: PublishListener = {
    onReports: reports => warnings.add(reports),
    warn: message => logger.warn({ stream }, message),
  }
  const publish = async () => (await preparePublication({ ...input, signal: stopping }))(session, stream, listener)
  const failed = (cause: string): void => logger.warn({ stream, cause }, 'a source failed, and will be retried')
  for (;;) {
    await retrying(publish, { signal: stopping, failed })
    await sleep(AFTER_END_MS, undefined, { signal: stopping })
  }
}
