import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { publishDeclared } from '../../src/site/declared-sources.ts'
import { daemon } from '../sources/support.ts'
import { scratchFolder, until } from '../support/bindings.ts'

test('a declared source that fails is logged, and tried again until it works', async () => {
  const { site, stop, stored } = await daemon(scratchFolder())
  onTestFinished(stop)
  const folder = scratchFolder()
  const [path, schemaFile] = [join(folder, 'rows.jsonl'), join(folder, 'schema.json')]
  writeFileSync(path, '{"n":1}\n{"n":2}\n')
  const warn = vi.fn()
  const input = { path, schemaFile, follow: true }
  publishDeclared({ ...site, logger: { ...site.logger, warn } }, [{ stream: 's', input }])
  await until(() => warn.mock.calls.length > 0)
  writeFileSync(schemaFile, '{"n":"BIGINT"}')
  await until(() => stored('s') === 2)
  expect(warn.mock.calls).toEqual([
    [{ stream: 's', cause: expect.stringContaining('schema.json') }, 'a source failed, and will be retried'],
  ])
})
