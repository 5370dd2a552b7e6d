import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { Publisher } from '../../src/client/publisher.ts'
import { startSite } from '../../src/node/create-peer.ts'
import { DataDirectory } from '../../src/node/data-directory.ts'

/** A real peer in this process, which serves HTTP and has a source of the stream `hits`. */
export async function publishingSite(folder: string, name: string, invite?: string) {
  const data = join(folder, name)
  const { running, site } = await startSite({ data, name, join: invite, http: '127.0.0.1:0' })
  onTestFinished(() => running.stop())
  const source = await Publisher.open(site.session, 'hits', { lateness: 0, idle: '1h', onReport() {} })
  const { token } = new DataDirectory(data).token.read()
  return { ...running, invite: running.invite, data, token, source }
}
