import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readConfig } from '../../cli/config/index.ts'
import { requestFor } from '../../cli/request.ts'
import { requestOf } from '../../src/client/query-options.ts'
import { deadlineOf } from '../../src/data/qos.ts'
import { scratchFolder } from '../support/bindings.ts'

const FIXTURE = 'test/fixtures/formats/qos-v1.yaml'
const qosOf = async flags => (await requestFor('', flags)).qos

function saved(text: string, name = 'qos.yaml', folder = scratchFolder()): string {
  writeFileSync(join(folder, name), text)
  return join(folder, name)
}

test('the flags alone', async () => {
  const { shed, ...rest } = await qosOf({ shed: 'keep status >= 500' })
  expect(deadlineOf(rest)).toBe(4000)
  expect(JSON.stringify(shed)).toBe(
    '{"mode":"random","loss":[[0,0],[0.01,0.15],[0.1,0.5],[1,1]],"least":0.001,"values":[{"where":"status >= 500","utility":null},{"utility":1}]}',
  )
  expect(await qosOf({ priority: '2.5' })).toEqual({ latency: [], priority: 2.5 })
  expect(await qosOf({})).toBeUndefined()
  for (const flags of [
    { shed: 'keep' },
    { shed: 'random 5' },
    { shed: 'all' },
    { priority: '0' },
    { priority: 'high' },
    { priority: '1e308' },
  ])
    await expect(qosOf(flags)).rejects.toMatchObject({ code: 'usage', message: expect.stringMatching(/^--\w+ takes/) })
})

test('a file of version 1, and flags over it', async () => {
  const qos = await qosOf({ qos: FIXTURE })
  expect(JSON.stringify([qos.priority, qos.latency, qos.shed.loss, qos.shed.least])).toBe(
    '[3,[[500,1],[5000,0]],[[0,0],[0.5,0.8],[1,1]],0.01]',
  )
  expect(qos.shed.values).toEqual([
    { where: '(ms) < 50', utility: 0.2 },
    { where: '(ms) >= 50 AND (ms) < 100', utility: 1 },
    { where: '(ms) >= 100', utility: null },
    { utility: 1 },
  ])
  const overridden = await qosOf({ qos: FIXTURE, shed: 'window', priority: '1', deadline: '1s' })
  expect([overridden.priority, deadlineOf(overridden)]).toEqual([1, 1000])
  expect(overridden.shed).toEqual({ ...qos.shed, mode: 'window', values: [{ utility: 1 }] })
  expect((await qosOf({ qos: 'examples/qos.yaml' })).shed.values).toHaveLength(3)
})

test('JSON, the library and a standing query all give the same', async () => {
  const qos = { version: 1, loss: { 0.2: 0.7 }, values: [{ where: 'ok', utility: 0 }] } as const
  const folder = scratchFolder()
  const expected = await qosOf({ qos: saved(JSON.stringify(qos), 'qos.json', folder), priority: '2' })
  expect(expected.shed.mode).toBe('random')
  expect(requestOf('', { qos, priority: 2 }).qos).toEqual(expected)
  const config = saved('queries: [{ name: q, sql: SELECT * FROM s, qos: qos.json, priority: 2 }]', 'xflow.yaml', folder)
  expect((await readConfig(config)).queries[0].request.qos).toEqual(expected)
  expect(() => requestOf('', { qos: { ...qos, values: [{ utility: 7 }] } })).toThrow(/^qos.values.0.utility: expected/)
})

test.each([
  ['shed: random', /line 1: it must begin with 'version: 1'/],
  ['# new\nversion: 2', /line 2: only version 1/],
  ['version: 1\nlatncy: { 1s: 1 }', /line 2: .*did you mean latency/],
  ['version: 1\nlatency:\n  1s: 0.5\n  2s: 1', /line 4: utility cannot rise/],
  ['version: 1\nlatency:\n  1s: 1\n  soon: 0', /line 4: latency takes a duration/],
  ['version: 1\nlatency: [1, 2]', /line 2: latency takes from 1 to 62 points/],
  ['version: 1\nloss:\n  10%: 0.5\n  50%: 0.55', /line 4: a loss graph must be concave/],
  ['version: 1\nloss:\n  10%: 0.5\n  0.1: 0.6', /line 4: this point is given twice/],
  ['version: 1\nleast: 0', /line 2: least must be 0.01% or more/],
  ['version: 1\nvalues:\n  - utility: 1\n  - { where: a, utility: 1 }', /line 3: .*must come last/],
  ['version: 1\nvalues:\n  - where: a\n    utility: 2', /line 4: expected a number from 0 to 1/],
  ['version: 1\nvalues:\n  - where: a', /line 3: utility is missing/],
  ['version: 1\nvalues:\n  column: a\n  intervals:\n    - { from: 2, below: 1, utility: 1 }', /line 5: from must be/],
  ['version: 1\nshed: window\nvalues: [{ utility: 1 }]', /line 3: values goes with shed: random/],
  ['version: 1\nshed: [', /line 2: /],
  ['- 1', /line 1: it must hold settings/],
])('a mistake in a file names its line: %j', async (text, message) => {
  await expect(qosOf({ qos: saved(text) })).rejects.toMatchObject({
    code: 'usage',
    message: expect.stringMatching(message),
  })
})
