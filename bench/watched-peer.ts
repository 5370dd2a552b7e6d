// A real daemon that can be asked what it uses.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { DataDirectory } from '../src/node/data-directory.ts'
import type { Usage } from './probe.ts'
import { Run } from './processes.ts'

const MAIN = fileURLToPath(new URL('../cli/main.js', import.meta.url))
const PROBE = new URL('./probe.js', import.meta.url).href

export class WatchedPeer {
  readonly name: string
  readonly run: Run
  readonly #data: string
  readonly #lines: AsyncIterator<string>

  static async start(folder: string, name: string, options: readonly string[] = []): Promise<WatchedPeer> {
    const peer = new WatchedPeer(join(folder, name), name, options)
    await peer.#nextLine()
    return peer
  }

  private constructor(data: string, name: string, options: readonly string[]) {
    const command = ['peer', '--data', data, '--name', name, '--log-level', 'warn', ...options]
    this.name = name
    this.run = new Run(['--expose-gc', '--import', PROBE, MAIN, ...command])
    createInterface(this.run.child.stderr).on('line', line => line.startsWith('{') && console.error(line))
    this.#data = data
    this.#lines = createInterface(this.run.child.stdout)[Symbol.asyncIterator]()
  }

  get invite(): string {
    return new DataDirectory(this.#data).localInvite()
  }

  /** With `collect`, its garbage is collected first. */
  async usage(order: 'look' | 'collect' = 'look'): Promise<Usage> {
    this.run.child.stdin.write(`${order}\n`)
    return JSON.parse(await this.#nextLine())
  }

  disk(): { files: number; diskBytes: number } {
    const sizes = sizesIn(this.#data)
    return { files: sizes.length, diskBytes: sizes.reduce((total, size) => total + size, 0) }
  }

  async #nextLine(): Promise<string> {
    const { done, value } = await this.#lines.next()
    if (done) throw new Error(`${this.name} has stopped`)
    return value
  }
}

/** A folder counts as a file of no size. The daemon may remove anything while it is looked at. */
function sizesIn(path: string): number[] {
  try {
    const stats = statSync(path)
    return stats.isDirectory() ? [0, ...readdirSync(path).flatMap(name => sizesIn(join(path, name)))] : [stats.size]
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return []
    throw error
  }
}
