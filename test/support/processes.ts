// The built command, run as users run it.
import { spawn } from 'node:child_process'
import { join, resolve } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { type Connection, openSession } from '../../src/node/connect.ts'
import { DataDirectory } from '../../src/node/data-directory.ts'
import { EXPLAIN, LIST_QUERIES, LIST_STREAMS } from '../../src/protocol/listings.ts'
import { scratchFolder, until } from './bindings.ts'

export const MAIN = resolve('dist/cli/main.js')

/** A folder with a home of its own, and processes that end with the test. */
export function machine() {
  const folder = scratchFolder()
  const env = { PATH: process.env.PATH, HOME: folder, TMPDIR: folder, TZ: 'Pacific/Chatham' }

  function launch(command: string, args: string[], options = {}) {
    const child = spawn(command, args, { cwd: folder, env, ...options })
    const exited = new Promise<number>(done => child.on('close', code => done(code)))
    const run = {
      child,
      exited,
      stdout: '',
      stderr: '',
      get rows() {
        return run.stdout
          .split('\n')
          .slice(0, -1)
          .map(line => JSON.parse(line))
      },
      async succeeded() {
        expect(await exited, run.stderr).toBe(0)
        return run
      },
      /** It ends with this code and a message, and no stack trace. */
      async failed(code: number, message: RegExp) {
        expect([await exited, run.stderr]).toEqual([code, expect.stringMatching(message)])
        expect(run.stderr).not.toMatch(/^\s+at /m)
      },
    }
    child.stdin.on('error', () => {})
    child.stdout.setEncoding('utf8').on('data', text => (run.stdout += text))
    child.stderr.setEncoding('utf8').on('data', text => (run.stderr += text))
    onTestFinished(async () => {
      child.kill('SIGKILL')
      await exited
    })
    return run
  }

  const xflow = (...args: string[]) => launch(process.execPath, [MAIN, ...args])
  const rows = async (...args: string[]) => (await xflow(...args).succeeded()).rows

  async function peer(name: string, ...args: string[]) {
    const data = join(folder, name)
    const daemon = xflow('peer', '--data', data, '--name', name, ...args)
    await until(() => daemon.rows.length > 0 || daemon.child.exitCode !== null)
    expect(daemon.rows.length, daemon.stderr).toBe(1)
    const invite = new DataDirectory(data).invite()
    return { ...daemon.rows[0], daemon, data, invite, via: ['--join', invite], ...listingsAt(invite) }
  }

  return { folder, env, launch, xflow, rows, peer }
}

/** For waiting on a state: a command would take a second each time. */
function listingsAt(invite: string) {
  let connection: Promise<Connection>
  onTestFinished(async () => (await connection)?.close())
  const ask = async (call, request?) => {
    connection ??= openSession(invite)
    return (await connection).session.ask(call, request)
  }
  return {
    streams: async () => (await ask(LIST_STREAMS)).items,
    queries: async () => (await ask(LIST_QUERIES)).items,
    explain: (query: string) => ask(EXPLAIN, query),
  }
}

export const jsonl = (rows: object[]): string => rows.map(row => `${JSON.stringify(row)}\n`).join('')
