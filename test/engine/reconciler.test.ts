import { expect, test } from 'vitest'
import { progressFrame } from '../../src/data/frame.ts'
import { Reconciler } from '../../src/engine/index.ts'
import { frameOf } from '../../src/engine/revisions/statement.ts'

test('what a new instance lacks is told only once it has come as far as the old one', () => {
  const reconciler = new Reconciler([{ name: '_op', type: 'VARCHAR' }])
  const lackingAt = (through: number) => {
    reconciler.take(frameOf({ through, watermark: through, final: 0, lacksFrom: Infinity }))
    return reconciler.take({ ...progressFrame(through), missing: ['lima'] }).flatMap(frame => frame.missing ?? [])
  }
  reconciler.take(frameOf({ through: 9000, watermark: 9000, final: 0, lacksFrom: Infinity }))
  expect([lackingAt(2000), lackingAt(10_000)]).toEqual([[], ['lima']])
})
