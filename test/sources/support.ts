import { mkdtempSync, rmSync } from 'node:fs'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { Client } from '../../src/client/client.ts'
import type { InputOptions, Reading, Start } from '../../src/connectors/index.ts'
import { openInput } from '../../src/connectors/index.ts'
import { preparePublication } from '../../src/connectors/publish.ts'
import type { Report } from '../../src/data/frame.ts'
import { startSite } from '../../src/node/create-peer.ts'
import { DataDirectory } from '../../src/node/data-directory.ts'
import { rowsOf } from '../ingest/support.ts'
import { until } from '../support/bindings.ts'

/** A daemon in this process. */
export async function daemon(data: string) {
  const { running, site } = await startSite({ data, name: 'here', http: '127.0.0.1:0' })
  const client = new Client(site.session, { warn: () => {}, release: async () => {} })
  const headers = { authorization: `Bearer ${new DataDirectory(data).token.read().token}` }
  return {
    ...running,
    site,
    client,
    headers,
    async rows(sql: string) {
      const rows = []
      for await (const row of client.query(sql, { from: 'start', until: 'end' })) rows.push(row)
      return rows
    },
    /** LIMIT would wait for an open source's lateness. */
    async first(count: number, sql: string) {
      const rows = []
      for await (const row of client.query(sql, { from: 'start' })) if (rows.push(row) === count) break
      return rows
    },
    stored: (stream: string): number =>
      site.peer.services.sources.all.reduce(
        (sum, { log }) => sum + (log.state.stream === stream ? log.state.rows : 0),
        0,
      ),
    async post(path: string, body: string | Uint8Array, more = {}) {
      const response = await fetch(new URL(path, running.http), {
        method: 'POST',
        body,
        headers: { ...headers, ...more },
      })
      return { status: response.status, ...((await response.json()) as object) }
    },
    async publish(stream: string, options: InputOptions) {
      const stopping = new AbortController()
      const [reports, warnings]: [Report[], string[]] = [[], []]
      const publication = await preparePublication({ ...options, signal: stopping.signal })
      const done = publication(site.session, stream, {
        onReports: news => reports.push(...news),
        warn: message => warnings.push(message),
      })
      const stop = (): Promise<number> => {
        stopping.abort()
        return done
      }
      onTestFinished(async () => void (await stop()))
      return { reports, warnings, stop }
    },
  }
}

/** One for all the tests of a file. */
export function sharedDaemon(): Awaited<ReturnType<typeof daemon>> {
  const shared = {} as Awaited<ReturnType<typeof daemon>>
  const data = mkdtempSync(join(tmpdir(), 'xflow-test-'))
  beforeAll(async () => void Object.assign(shared, await daemon(data)))
  afterAll(() => shared.stop().finally(() => rmSync(data, { recursive: true })))
  return shared
}

/** An input read with no peer, until `stop` or the end of the test. */
export async function receive(options: InputOptions, start: Partial<Start> = {}) {
  const stopping = new AbortController()
  const input = await openInput({ ...options, signal: stopping.signal })
  const [readings, warnings]: [Reading[], string[]] = [[], []]
  const done = (async () => {
    const warn = (message: string) => warnings.push(message)
    for await (const reading of input.frames({ peer: 'here', warn, ...start })) readings.push(reading)
  })()
  const stop = (): Promise<void> => {
    stopping.abort()
    return done
  }
  done.catch(() => {})
  onTestFinished(() => stop().catch(() => {}))
  const frames = () => readings.map(({ frame }) => frame)
  const rows = () => rowsOf(frames())
  return { readings, warnings, frames, rows, done, stop, has: (count: number) => until(() => rows().length >= count) }
}

/** Resolves to its `HOST:PORT`. */
export async function serve(answer: RequestListener): Promise<string> {
  const server = createServer(answer)
  await new Promise<void>(ready => server.listen(0, '127.0.0.1', ready))
  onTestFinished(() => server.close().closeAllConnections())
  return `127.0.0.1:${(server.address() as AddressInfo).port}`
}

/** With a few bytes changed, dropped or repeated. */
export function mutated(sound: Buffer | string, roll: (bound: number) => number): Buffer {
  let bytes = Buffer.from(sound)
  for (let left = 1 + roll(4); left > 0; left--) {
    const [at, from] = [roll(bytes.length), roll(bytes.length)]
    const patch = [Buffer.of(roll(256)), bytes.subarray(from, from + roll(20)), Buffer.alloc(0)][roll(3)]
    bytes = Buffer.concat([bytes.subarray(0, at), patch, bytes.subarray(at + roll(2) * roll(12))])
  }
  return bytes
}
