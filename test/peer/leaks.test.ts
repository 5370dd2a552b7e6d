// What comes and goes must leave nothing behind.
import { randomBytes } from 'node:crypto'
import { getEventListeners } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { expect, test, vi } from 'vitest'
import { alarmsOf, hitsOf, QUESTIONS } from '../../bench/soak/workload.ts'
import { progressFrame } from '../../src/data/frame.ts'
import { Frontier } from '../../src/engine/frontier.ts'
import { MemoryLog } from '../../src/log/memory-log.ts'
import { OPERATION_KINDS } from '../../src/placement/placement.ts'
import { contactOf, startNode } from '../support/bindings.ts'
import { range, TestOverlay } from '../support/overlays.ts'

test('queries of every kind, and sources, leave no timers, trees or files once they have gone', async () => {
  const names = ['a', 'b', 'c']
  const overlay = await TestOverlay.of(names, { operations: OPERATION_KINDS, retention: { bytes: 1e6, ageMs: 20_000 } })
  const { time } = overlay.sim
  const timers = vi.spyOn(time, 'at')
  const holdings = async () => {
    await overlay.pass(90_000)
    const live = timers.mock.results.filter(({ value }) => value.task !== undefined && value.atMs > time.nowMs)
    const peers = names.map(name => overlay.peer(name))
    return {
      timers: live.length,
      queries: peers.flatMap(({ peer }) => peer.queries.all).length,
      censuses: peers.map(({ peer }) => peer.census()),
      files: peers.flatMap(({ disk }) => [...disk.files.keys()]).sort(),
    }
  }
  // Until the timers that were set before the spy have come round.
  await overlay.pass(100_000)
  const before = await holdings()
  const second = (): number => Math.floor(overlay.now / 1000)
  const clients = names.map(name => overlay.client(name))
  const sources = await overlay.finish(Promise.all(clients.map(client => client.publish('hits'))))
  const write = () => overlay.finish(Promise.all(sources.map((each, i) => each.write(hitsOf(i, second()).slice(0, 5)))))
  await write()
  await overlay.finish((await overlay.finish(clients[0].publish('alarms'))).write(alarmsOf(second())))
  const questions = Object.values(QUESTIONS)
  for (const [n, question] of [...questions, ...questions].entries()) {
    const { sql, options } = { options: {}, ...question(0) }
    const name = n % 5 === 0 ? `named_${n}` : undefined
    clients.push((await overlay.watch(names[n % 3], sql, { ...options, name })).client)
    await write()
    await overlay.pass(1000)
  }
  expect(overlay.peer('b').disk.list('checkpoints')).not.toEqual([])
  for (const client of clients.reverse()) await overlay.finish(client.close())
  expect(await holdings()).toEqual(before)
})

test('queries that have ended stop listening to their signal, even after a garbage collection', async () => {
  const overlay = await TestOverlay.of(['a'])
  await overlay.source('a', 's', [{ n: 1 }])
  const { signal } = new AbortController()
  const queries = []
  for (const _ of range(3)) queries.push(await overlay.watch('a', 'SELECT n FROM s', { signal }))
  setFlagsFromString('--expose-gc')
  await nextTurn()
  runInNewContext('gc')()
  for (const { client } of queries) await overlay.finish(client.close())
  expect(getEventListeners(signal, 'abort')).toEqual([])
})

test('a record that is retracted leaves its keepers, and one that is provided again at once stays', async () => {
  const secret = randomBytes(32)
  const a = await startNode(secret)
  const b = await startNode(secret, [contactOf(a)])
  const [own, other] = [a.ports.directory, b.ports.directory]
  await b.rejoin()
  await expect.poll(async () => other.closest('x').then(async peer => peer === (await own.closest('x')))).toBe(true)
  await Promise.all([own.provide('gone'), own.provide('back'), other.provide('gone')])
  await expect.poll(() => other.providers('gone')).toHaveLength(2)
  await Promise.all([own.retract('gone'), own.retract('back'), own.provide('back')])
  await a.stop()
  expect(await other.providers('gone')).toEqual([b.ports.links.self])
  await expect.poll(() => other.providers('back')).toEqual([a.ports.links.self])
})

test("an operator's output keeps no more memory alive than it counts", () => {
  const entry = new MemoryLog().append(new Uint8Array(8192).fill(7).subarray(100, 103), false)
  expect([...new Uint8Array(entry.payload.buffer)]).toEqual([7, 7, 7])
})

test('a frontier forgets ended sources, but not one that has yet to raise its watermark', () => {
  const frontier = new Frontier(1)
  const pass = (lane: string, watermark: number, state: 'open' | 'ended') => {
    frontier.advance(0, lane, watermark, progressFrame(watermark, state))
    return frontier.progress()
  }
  for (const n of range(1000)) {
    pass('steady', n, 'open')
    pass(`brief ${n}`, n, 'ended')
  }
  expect(frontier.snapshot().lanes.length).toBeLessThan(100)
  for (const n of range(100)) pass(`ahead ${n}`, 5000 - n, 'ended')
  const restored = Frontier.restore(frontier.snapshot())
  restored.advance(0, 'steady', 1000, progressFrame(1000, 'ended'))
  expect(restored.progress()).toEqual({ ...pass('steady', 1000, 'ended'), watermark: 5000 })
})
