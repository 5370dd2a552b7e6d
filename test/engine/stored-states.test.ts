// Checkpoints hold operators' states, so those of any release must restore in every later one. Never regenerate these.
import { readFileSync } from 'node:fs'
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { decode } from '../../overlay/wire.ts'
import { decodeFrame } from '../../src/data/codec/frames.ts'
import { LocalRun, Reconciler } from '../../src/engine/index.ts'
import { planQuery } from '../../src/sql/index.ts'
import { rowsOf } from './harness.ts'

const { schema, frames, states } = decode(v.any(), readFileSync('test/fixtures/formats/operator-states-1.bin'))

test.each(states)('%s', (sql, state) => {
  const plan = planQuery(sql, [{ name: 's', schema }], { bounded: false })
  const [first, second] = frames.map(decodeFrame)
  const [undisturbed, restored] = [new LocalRun(plan.root), new LocalRun(plan.root)]
  undisturbed.open('s', 'a')
  const before = [...undisturbed.seal('s'), ...undisturbed.push('s', 'a', 0, first)]
  restored.restore([decode(v.any(), state)])
  const [expected, actual] = [undisturbed, restored].map(run => {
    const reconciler = plan.root.kind === 'revise' ? new Reconciler(plan.schema) : undefined
    return rowsOf([...before, ...run.push('s', 'a', 1, second)].flatMap(frame => reconciler?.take(frame) ?? frame))
  })
  expect(expected.length).toBeGreaterThan(0)
  expect(actual).toEqual(expected)
})
