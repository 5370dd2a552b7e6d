// Whole processes, timed from outside, each reporting its own peak memory as it exits.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { on, once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { DataDirectory } from '../src/node/data-directory.ts'

export const MAIN = fileURLToPath(new URL('../cli/main.js', import.meta.url))
const REPORT_PEAK = `data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`
const REPORT_USAGE = `data:text/javascript,process.on('SIGUSR2',()=>console.error('usage',...Object.values(process.cpuUsage()),process.memoryUsage.rss(),process.resourceUsage().maxRSS))`

const running = new Set<ChildProcessWithoutNullStreams>()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

export function endsWithUs(child: ChildProcessWithoutNullStreams): ChildProcessWithoutNullStreams {
  running.add(child)
  return child.on('close', () => running.delete(child))
}

export interface Outcome {
  readonly ms: number
  readonly peakMb: number
  readonly stdout: string
}

export class Run {
  readonly child: ChildProcessWithoutNullStreams
  readonly outcome: Promise<Outcome>
  #lines?: AsyncIterator<string>

  /** With `read`, output is handed over as it comes and not kept. */
  constructor(args: readonly string[], read?: (text: string) => void) {
    const startMs = performance.now()
    const child = endsWithUs(spawn(process.execPath, ['--import', REPORT_PEAK, '--import', REPORT_USAGE, ...args]))
    const output = { stdout: '', stderr: '' }
    const keep = (name: keyof typeof output) => (text: string) => {
      output[name] += text
    }
    child.stdout.setEncoding('utf8').on('data', read ?? keep('stdout'))
    child.stderr.setEncoding('utf8').on('data', keep('stderr'))
    this.child = child
    this.outcome = once(child, 'close').then(([code, signal]) => {
      if (code !== 0 && signal === null) throw new Error(`${args.slice(1, 3).join(' ')} failed: ${output.stderr}`)
      const peakKb = Number(/peak (\d+)/.exec(output.stderr)?.[1])
      return { ms: performance.now() - startMs, peakMb: (peakKb * 1024) / 1e6, stdout: output.stdout }
    })
  }

  async firstOutput(): Promise<void> {
    await Promise.race([once(this.child.stdout, 'data'), this.outcome])
  }

  /** The first call must come before it has printed anything. */
  async nextLine(): Promise<string> {
    this.#lines ??= createInterface(this.child.stdout)[Symbol.asyncIterator]()
    const { done, value } = await this.#lines.next()
    if (done) throw new Error(`it ended too soon: ${(await this.outcome).stdout}`)
    return value
  }

  /** What it has used so far, on all its threads. */
  async usage(): Promise<{ cpuMs: number; residentMb: number; peakMb: number }> {
    this.child.kill('SIGUSR2')
    for await (const [text] of on(this.child.stderr, 'data', { close: ['close'] })) {
      const [, user, system, resident, peakKb] = /^usage (\d+) (\d+) (\d+) (\d+)$/m.exec(text)?.map(Number) ?? []
      if (user !== undefined)
        return { cpuMs: (user + system) / 1000, residentMb: resident / 1e6, peakMb: (peakKb * 1024) / 1e6 }
    }
    throw new Error('it has ended')
  }

  async cpuMs(): Promise<number> {
    return (await this.usage()).cpuMs
  }

  stop(): Promise<Outcome> {
    this.child.kill('SIGTERM')
    return this.outcome
  }
}

export function xflow(args: readonly string[], read?: (text: string) => void): Run {
  return new Run([MAIN, ...args], read)
}

/** One of the programs in parties/. */
export function party(name: string, args: readonly string[]): Run {
  return new Run([fileURLToPath(new URL(`parties/${name}.js`, import.meta.url)), ...args])
}

export interface Daemon {
  readonly run: Run
  readonly invite: string
  /** The options that attach a client to it, or join a peer through it. */
  readonly via: readonly string[]
}

export async function startPeer(folder: string, name: string, options: readonly string[] = []): Promise<Daemon> {
  const data = join(folder, name)
  const run = xflow(['peer', '--data', data, '--name', name, ...options])
  await run.firstOutput()
  const invite = new DataDirectory(data).invite()
  return { run, invite, via: ['--join', invite] }
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1]
}
