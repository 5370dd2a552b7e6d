// The examples are those of "Staying FIT" by Tatbul, Çetintemel and Zdonik.
import { expect, test } from 'vitest'
import { atTheInputs, eachForItself, type Model, optimum } from '../../bench/shedding-program.ts'

const valued = (...loss: [number, number][]) => ({ priority: 1, least: 0, loss: [[0, 0], ...loss, [1, 1]] })
const resource = (peer: string, ...loads: number[]) => ({
  peer,
  fixed: 0,
  uses: loads.map((load, i) => ({ readings: [i], load })),
})
const readingsOf = (...sources: number[]) => sources.map((source, query) => ({ query, source, rowsPerSecond: 1 }))
const close = (...shares: number[]) => shares.map(share => expect.closeTo(share, 4))

test('the chain of Table 1 gives 3/5 at best, and 1/3 if each peer sheds for itself', () => {
  const chain = {
    queries: [valued(), valued()],
    readings: readingsOf(0, 1),
    resources: [resource('a', 1, 2), resource('b', 3, 1)],
  } as Model
  expect(optimum(chain, 1)).toEqual(close(1 / 5, 2 / 5))
  expect(eachForItself(chain, 1)).toEqual(close(1 / 3, 0))
  expect(atTheInputs(chain, 1)).toEqual(close(1 / 4, 1 / 4))
})

test('work that two queries share is paid for once, and a loss graph bends the choice', () => {
  // At a rate of 0.2, a shared step costs 1, and the branches 2 and 5.
  const own = resource('a', 0.4, 1)
  const resources = [{ ...own, uses: [...own.uses, { readings: [0, 1], load: 0.2 }] }]
  const split = { queries: [valued(), valued()], readings: readingsOf(0, 0), resources } as Model
  expect(optimum(split, 1)).toEqual(close(1, 0.4))
  expect(atTheInputs(split, 1)).toEqual(close(0.625, 0.625))
  expect(optimum({ ...split, queries: [valued([0.5, 0.95]), valued()] } as Model, 1)).toEqual(close(0.5, 2 / 3))
})
