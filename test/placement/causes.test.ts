import { expect, test } from 'vitest'
import { trendsOf } from '../../src/placement/causes.ts'
import { range } from '../support/overlays.ts'

test('an operator whose feeds are all about to stop is forecast no less than nothing', () => {
  const inputs = [1, 2, 4].map(work => ({ work, origin: { stream: 's', work, feed: { forecast: 0 } } }))
  const forecasts = range(50, 1).map(percent => trendsOf(percent / 100, inputs as never, []).forecast)
  expect(Math.min(...forecasts)).toBe(0)
  expect(Math.max(...forecasts)).toBeLessThan(1e-12)
})
