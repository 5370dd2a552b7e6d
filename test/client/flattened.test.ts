import { expect, test } from 'vitest'
import { Flattened } from '../../src/client/flattened.ts'

function flattened(lists: (number[] | Error)[]) {
  const stop = new AbortController()
  async function* source() {
    try {
      for (const list of lists) {
        if (list instanceof Error) throw list
        yield list
      }
    } finally {
      stop.abort()
    }
  }
  return { items: new Flattened(source(), stop.signal), stop }
}

test('items come in order, even to calls that do not wait for each other, and an error comes after them', async () => {
  const { items } = flattened([[1, 2], [], [3], new Error('lost')])
  const first = await Promise.all([items.next(), items.next(), items.next()])
  expect(first.map(({ value }) => value)).toEqual([1, 2, 3])
  await expect(items.next()).rejects.toThrow('lost')
  expect((await items.next()).done).toBe(true)
})

test('a stop drops what is in hand, and leaving the loop ends the source', async () => {
  const stopped = flattened([[1, 2], [3]])
  await stopped.items.next()
  stopped.stop.abort()
  expect((await stopped.items.next()).done).toBe(true)

  const left = flattened([[1, 2], [3]])
  for await (const _ of left.items) break
  expect(left.stop.signal.aborted).toBe(true)
})
