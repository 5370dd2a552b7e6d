import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { until } from '../support/bindings.ts'
import { MAIN, machine } from '../support/processes.ts'

test("the README's walk-through works as typed, and its first site goes on after kill -9", async () => {
  const { folder, env, launch, xflow } = machine()
  writeFileSync(join(folder, 'xflow'), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`, { mode: 0o755 })
  const section = readFileSync('README.md', 'utf8').split('## A walk-through')[1]
  const blocks = [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block)
  const terminal = (block: string) => {
    const run = launch('bash', ['-ec', block], { env: { ...env, PATH: `${folder}:${env.PATH}` }, detached: true })
    const kill = () => {
      if (run.child.exitCode === null && run.child.signalCode === null) process.kill(-run.child.pid, 'SIGKILL')
      return run.exited
    }
    onTestFinished(async () => void (await kill()))
    return Object.assign(run, { kill })
  }
  const path = join(folder, 'errors.csv')
  const lines = () => (existsSync(path) ? readFileSync(path, 'utf8').trimEnd().split('\n') : [])
  const errors = () => lines().map(line => line.replace(/^.*?,/, ''))

  const paris = terminal(blocks[0])
  await until(() => paris.rows.length > 0)
  const tokyo = terminal(blocks[1])
  await until(() => tokyo.rows.length > 0)
  const third = terminal(blocks[2])
  await until(() => /"_peer":"paris","cpu":[01]/.test(third.stdout) && errors().length === 3)
  expect(third.stdout).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#token=/)
  expect(errors().sort()).toEqual(['paris,disk is full', 'site,msg', 'tokyo,no route to host'])

  await paris.kill()
  appendFileSync(join(folder, 'logs/app.log'), 'level=info msg=fine\nlevel=error msg=again\n')
  xflow('peer', '--data', 'paris')
  await until(() => errors().length > 3)
  expect(errors().slice(3)).toEqual(['paris,again'])
})
