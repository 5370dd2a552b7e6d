import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { jsonl, machine } from '../support/processes.ts'
import { TWO_SITES } from './support.ts'

test('xflow sim runs a file that names a matrix and recorded rows, and writes a report', async () => {
  const { folder, rows } = machine()
  const recorded = [
    { ts: '2020-01-01T00:00:00Z', machine: 1, probe: { celsius: 20.5 } },
    { ts: '2020-01-01T00:00:01Z', machine: 2, probe: { celsius: 91 } },
  ]
  const scenario = {
    ...TWO_SITES,
    duration: '5s',
    latency: 'rtt.csv',
    sources: [{ stream: 'readings', peer: 'plant', rate: 10, file: 'readings.jsonl' }],
    queries: [{ name: 'hot', client: 'office', sql: 'SELECT * FROM readings WHERE probe.celsius > 90' }],
  }
  writeFileSync(join(folder, 'rtt.csv'), 'node,london,osaka\nlondon,0,240\nosaka,,0\n')
  writeFileSync(join(folder, 'readings.jsonl'), jsonl(recorded))
  writeFileSync(join(folder, 'what-if.json'), JSON.stringify(scenario))

  const [first, second, summary] = await rows('sim', 'what-if.json', '--seed', '3', '--report', 'report.html')
  expect([first.seconds, second.seconds]).toEqual([0, 5])
  expect(summary).toMatchObject({ peers: 2, seed: 3, wrong: 0, results: Math.floor(summary.rows / 2) })
  expect(readFileSync(join(folder, 'report.html'), 'utf8')).toMatch(/CLIENT-STAR.*over 120 ms/s)
})

test('xflow sim refuses a wrong call', async () => {
  const { xflow } = machine()
  await xflow('sim', 'flet').failed(2, /no scenario 'flet'/)
  await xflow('sim', 'feeds', '--peers', 'many').failed(2, /--peers takes a whole number/)
})
