import { appendFileSync, renameSync } from 'node:fs'
import { cpus, freemem, totalmem } from 'node:os'
import { join } from 'node:path'
import { accessLogLine, randomHit } from '../../sim/access-log.ts'
import { Publisher } from '../../src/client/publisher.ts'
import { openInput } from '../../src/connectors/index.ts'
import { publishInput } from '../../src/connectors/publish.ts'
import { type Connection, openSession } from '../../src/node/connect.ts'
import { createPeer, type RunningPeer } from '../../src/node/create-peer.ts'

const TICK_MS = 500
const HITS_PER_TICK = 250
const ROTATE_BYTES = 16 << 20

/** One site of the demo: a peer, a web server's log that it follows, and this machine's own figures. */
export class Site {
  readonly peer: RunningPeer
  readonly connection: Connection
  /** As text, which is what shipping the logs would send. */
  publishedBytes = 0
  readonly #logPath: string
  readonly #stopping = new AbortController()
  #logBytes = 0
  #ticking?: NodeJS.Timeout

  /** The first, which has no invite, serves the console. */
  static async start(folder: string, name: string, invite?: string): Promise<Site> {
    const http = invite === undefined ? '127.0.0.1:0' : undefined
    const peer = await createPeer({ data: join(folder, name), name, join: invite, http, retainSize: '32MB' })
    return new Site(peer, await openSession(peer.invite), join(folder, `${name}.log`))
  }

  private constructor(peer: RunningPeer, connection: Connection, logPath: string) {
    this.peer = peer
    this.connection = connection
    this.#logPath = logPath
  }

  /** Resolves only when the site is stopped. `incident` says when its server is failing. */
  async publish(incident: () => boolean): Promise<void> {
    const { session } = this.connection
    const machine = await Publisher.open(session, 'machine', { lateness: 0 })
    const sample = machineSampler()
    const tick = (): void => {
      this.#serveHits(incident() ? 0.2 : 0.01)
      const row = sample()
      this.publishedBytes += JSON.stringify(row).length + 1
      machine.write([row]).catch(() => {})
    }
    tick()
    this.#ticking = setInterval(tick, TICK_MS)
    const log = await openInput({ path: this.#logPath, follow: true, latenessMs: 0, signal: this.#stopping.signal })
    await publishInput(session, 'access', log, { onReports() {} })
    await machine.end()
  }

  stopPublishing(): void {
    clearInterval(this.#ticking)
    this.#stopping.abort()
  }

  #serveHits(errorShare: number): void {
    const lines = Array.from({ length: HITS_PER_TICK }, () =>
      accessLogLine(randomHit(Math.random, Date.now(), errorShare)),
    )
    const text = lines.join('')
    if (this.#logBytes > ROTATE_BYTES) {
      renameSync(this.#logPath, `${this.#logPath}.1`)
      this.#logBytes = 0
    }
    appendFileSync(this.#logPath, text)
    this.#logBytes += text.length
    this.publishedBytes += text.length
  }
}

/** Each sample gives the percentages of CPU used since the last, and of memory used now. */
function machineSampler(): () => { ts: number; cpu: number; memory: number } {
  let before = { idle: 0, total: 0 }
  return () => {
    const times = cpus().map(cpu => cpu.times)
    const idle = times.reduce((sum, each) => sum + each.idle, 0)
    const total = times.flatMap(each => Object.values(each)).reduce((sum, each) => sum + each, 0)
    const busy = 1 - (idle - before.idle) / Math.max(1, total - before.total)
    before = { idle, total }
    return {
      ts: Date.now(),
      cpu: Math.round(1000 * busy) / 10,
      memory: Math.round(1000 - (1000 * freemem()) / totalmem()) / 10,
    }
  }
}
