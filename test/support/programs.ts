// Other people's programs, which `.ci/run` installs. Without one, the tests that need it are skipped by name.
import { existsSync } from 'node:fs'
import { createServer } from 'node:net'
import { delimiter, join } from 'node:path'
import { test } from 'vitest'

export function pathOf(program: string): string | undefined {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  return folders.map(folder => join(folder, program)).find(path => existsSync(path))
}

/** A `test` that runs only where these are installed. */
export function testWith(...programs: string[]) {
  const absent = programs.filter(program => pathOf(program) === undefined)
  return (name: string, run: () => Promise<void>) => {
    if (absent.length === 0) return test(name, run)
    process.stderr.write(`Skipped, for want of ${absent.join(' and ')}: ${name}\n`)
    test.skip(name, run)
  }
}

export async function freePort(): Promise<number> {
  const server = createServer()
  await new Promise<void>(ready => server.listen(0, '127.0.0.1', ready))
  const { port } = server.address() as { port: number }
  await new Promise(closed => server.close(closed))
  return port
}
