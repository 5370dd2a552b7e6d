// A daemon in the test's own process, and things to send its results to.
import { existsSync, readFileSync } from 'node:fs'
import { createServer, type IncomingHttpHeaders } from 'node:http'
import type { AddressInfo } from 'node:net'
import { onTestFinished } from 'vitest'
import { Client } from '../../src/client/client.ts'
import { type QuerySettings, requestOf } from '../../src/client/query-options.ts'
import { startSite } from '../../src/node/create-peer.ts'
import { DataDirectory } from '../../src/node/data-directory.ts'
import type { PeerOptions } from '../../src/node/peer-options.ts'

export async function daemon(data: string, options: PeerOptions = {}) {
  const logs: Record<string, unknown>[] = []
  const log = (fields: object, msg: string) => void logs.push({ ...fields, msg })
  const logger = { debug() {}, info: log, warn: log, error: log }
  const { running, site } = await startSite({ data, name: 'paris', http: '127.0.0.1:0', logger, ...options })
  onTestFinished(() => running.stop())
  const client = new Client(site.session, { warn() {}, async release() {} })
  const authorization = `Bearer ${new DataDirectory(data).token.read().token}`
  return {
    site,
    client,
    logs,
    invite: running.invite,
    stop: running.stop,
    logged: (pattern: RegExp) => logs.filter(entry => pattern.test(String(entry.msg))),
    get: (path: string, headers = {}) => fetch(running.http + path, { headers: { authorization, ...headers } }),
    rows: async (sql: string) => {
      const rows = []
      for await (const row of client.query(sql, { from: 'start', until: 'end' })) rows.push(row)
      return rows
    },
    stored: (stream: string) =>
      site.peer.services.sources.all.reduce(
        (sum, { log }) => sum + (log.state.stream === stream ? log.state.rows : 0),
        0,
      ),
  }
}

export const standing = (name: string, sql: string, to: string[], settings: QuerySettings = {}) => ({
  request: requestOf(sql, { ...settings, name }),
  to,
})

export const parseLines = (text: string) =>
  text
    .split('\n')
    .slice(0, -1)
    .map(line => JSON.parse(line))

export const rowsIn = (path: string) => (existsSync(path) ? parseLines(readFileSync(path, 'utf8')) : [])

export const numbered = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => ({ n: from + i }))

/** `statusOf` may leave a request unanswered. */
export async function webhook(statusOf: (body: string, count: number) => number | undefined = () => 200) {
  const requests: { url: string; headers: IncomingHttpHeaders; key: string; body: string; status?: number }[] = []
  const server = createServer(async (request, response) => {
    const { url, headers } = request
    const body = Buffer.concat(await request.toArray()).toString()
    const status = statusOf(body, requests.length)
    requests.push({ url, headers, key: String(headers['idempotency-key']), body, status })
    if (status !== undefined) response.writeHead(status).end()
  })
  await new Promise<void>(ready => server.listen(0, '127.0.0.1', ready))
  onTestFinished(() => server.close().closeAllConnections())
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`
  const taken = () => requests.filter(({ status }) => status === 200).flatMap(({ body }) => parseLines(body))
  return { host, url: `http://${host}/hook`, requests, taken }
}
