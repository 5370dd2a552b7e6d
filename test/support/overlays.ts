// Simulated overlays, and ways to drive them from a test.
import { expect, onTestFinished } from 'vitest'
import { SILENT } from '../../overlay/ports.ts'
import { type SimulatedPeer, Simulation, type SimulationOptions } from '../../sim/simulation.ts'
import type { Client, QueryOptions } from '../../src/client/client.ts'
import type { PublishOptions } from '../../src/client/publisher.ts'
import type { Row } from '../../src/client/rows.ts'
import type { Report } from '../../src/data/frame.ts'
import type { PeerSettings } from '../../src/peer/peer.ts'

export { EPOCH } from '../../sim/machine.ts'

export const HISTORY = { from: 'start', until: 'end' }

export interface Watched {
  readonly id: string
  readonly rows: Row[]
  readonly reports: Report[]
  readonly client: Client
  /** Settles when the query ends. */
  readonly done: Promise<Row[]>
}

export class TestOverlay {
  readonly sim: Simulation

  /** Fails its test if any peer logs a warning or an error that `expected` does not match. */
  static async of(names: string[], options: Partial<SimulationOptions & PeerSettings> & { expected?: RegExp } = {}) {
    const complaints: unknown[] = []
    const complain = (fields, message) => options.expected?.test(message) || complaints.push([message, fields])
    onTestFinished(() => expect(complaints).toEqual([]))
    const overlay = new TestOverlay(
      new Simulation({ seed: 1, logger: { ...SILENT, warn: complain, error: complain }, ...options }),
    )
    for (const name of names) await overlay.finish(overlay.sim.start({ operations: [], ...options, name }))
    return overlay
  }

  private constructor(sim: Simulation) {
    this.sim = sim
  }

  get now(): number {
    return [...this.sim.peers.values()][0].machine.now()
  }

  peer = (name: string): SimulatedPeer => this.sim.peers.get(name)
  finish = <T>(promise: Promise<T>): Promise<T> => this.sim.time.finish(promise)
  pass = (durationMs: number) => this.sim.time.runFor(durationMs)
  client = (name: string) => this.sim.connect(this.peer(name))
  kill = (name: string) => this.sim.kill(this.peer(name))
  restart = (name: string) => this.finish(this.sim.start(this.peer(name).settings))

  async until(condition: () => boolean, limitMs = 120_000): Promise<void> {
    if (!(await this.sim.time.runUntil(condition, limitMs))) throw new Error(`never came true: ${condition}`)
  }

  /** Opens a source and writes its first rows. */
  async source(peer: string, stream: string, rows: object[], options: PublishOptions = {}) {
    const source = await this.finish(this.client(peer).publish(stream, options))
    await this.finish(source.write(rows))
    return source
  }

  async publish(peer: string, stream: string, rows: object[], options: PublishOptions = {}): Promise<void> {
    await this.finish((await this.source(peer, stream, rows, options)).end())
  }

  /** Starts a query and gathers its results as time passes. */
  async watch(peer: string, sql: string, options: QueryOptions = {}): Promise<Watched> {
    const client = this.client(peer)
    const [rows, reports]: [Row[], Report[]] = [[], []]
    const results = client.query(sql, { onReport: report => reports.push(report), ...options })
    const done = (async () => {
      for await (const row of results) rows.push(row)
      return rows
    })()
    done.catch(() => {})
    const { id } = await this.finish(results.started)
    return { id, rows, reports, client, done }
  }

  async answer(peer: string, sql: string, options: QueryOptions = {}): Promise<Row[]> {
    const { done, client } = await this.watch(peer, sql, { ...HISTORY, ...options })
    const rows = await this.finish(done)
    await this.finish(client.close())
    return rows
  }
}

export const range = (length: number, first = 0): number[] => Array.from({ length }, (_, i) => first + i)
