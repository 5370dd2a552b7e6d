import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { jsonl, machine } from '../support/processes.ts'

test('a peer takes a traversal and a capacity, and a query a deadline, and wrong ones are refused', async () => {
  const { folder, xflow, rows, peer } = machine()
  writeFileSync(join(folder, 'in.jsonl'), jsonl([{ n: 1 }, { n: 2 }]))
  const refusals = Promise.all([
    xflow('peer', '--data', join(folder, 'wrong'), '--traversal', 'fast').failed(
      2,
      /--traversal takes one of min-cost/,
    ),
    xflow('query', 'SELECT n FROM s', '--deadline', '0s').failed(2, /--deadline takes a duration above zero/),
  ])
  const { via, data } = await peer('site', '--traversal', 'min-memory', '--capacity', '50%,8Mbit')
  await xflow('publish', 's', 'in.jsonl', ...via).succeeded()
  const sql = 'SELECT sum(n) AS total FROM s'
  expect(await rows('query', sql, '--deadline', '20ms', '--from', 'start', ...via)).toEqual([{ total: 3 }])
  expect(JSON.parse(readFileSync(join(data, 'settings.json'), 'utf8'))).toMatchObject({
    traversal: 'min-memory',
    capacity: { cpu: 0.5, uplinkBytes: 1e6 },
  })
  await refusals
})
