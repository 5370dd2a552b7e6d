import { describe, expect, test } from 'vitest'
import { catchUpMs, MIN_MAX, recoveryMs } from '../../src/availability/schedule.ts'

const unit = (backup: string, load: number, captureMs: number, sinceMs: number) => ({
  backup,
  load,
  captureMs,
  pasteMs: captureMs,
  restoreMs: 0,
  replayMs: load * sinceMs,
})

describe('the example of section 5.1 of Hwang, Xing, Çetintemel and Zdonik, at time 5', () => {
  const [u1, u2, u3] = [unit('S2', 0.11, 125, 1000), unit('S2', 0.1, 250, 4000), unit('S3', 0.665, 125, 2000)]
  const all = [u1, u2, u3]

  test('catching up after a capture of u1 takes 0.875 s', () => {
    expect(catchUpMs(u1.captureMs, u1.load + u2.load + u3.load)).toBeCloseTo(875)
  })

  test('a capture of u2 takes its recovery from 0.425 s to 0.275 s', () => {
    expect(recoveryMs(u2, u2.captureMs)).toBeCloseTo(425)
    expect(recoveryMs({ ...u2, replayMs: 0, restoreMs: u2.pasteMs }, u2.captureMs)).toBeCloseTo(275)
  })

  test('min-max captures u3, whose segment is the slowest to recover', () => {
    expect(MIN_MAX.choose(all, all)).toEqual([u3])
  })

  test('within a segment it takes the most saving for the cost', () => {
    expect(MIN_MAX.choose([u1, u2], all)).toEqual([u2])
  })
})

test('the slowest segment comes first, even if another has a better bargain', () => {
  const all = [unit('x', 0.2, 100, 3000), unit('x', 0.2, 150, 3000), unit('y', 0.3, 1, 3000)]
  expect(MIN_MAX.choose(all, all)).toEqual([all[0]])
})

test('reassignment levels the segments, and then stops', () => {
  const all = [0.3, 0.3, 0.05, 0.05].map((load, i) => unit(i < 2 ? 'x' : 'y', load, 10, 0))
  for (
    let moves = 0, next = MIN_MAX.reassign(all, ['x', 'y', 'z']);
    next;
    next = MIN_MAX.reassign(all, ['x', 'y', 'z'])
  ) {
    next[0].backup = next[1]
    expect(++moves).toBeLessThan(3)
  }
  expect(all.map(({ backup }) => backup)).toEqual(['z', 'x', 'y', 'y'])
})
