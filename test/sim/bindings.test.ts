import { expect, test } from 'vitest'
import { Machine } from '../../sim/machine.ts'
import { SimulatedProcessor } from '../../sim/processor.ts'
import { Simulation } from '../../sim/simulation.ts'

const machinesOf = (sim: Simulation, length: number) =>
  Array.from({ length }, (_, i) => new Machine(sim.time, `m${i}`, i))

test('work keeps a machine busy by its capacity, and tasks wait in order', async () => {
  const sim = new Simulation({ seed: 1 })
  const [machine] = machinesOf(sim, 1)
  const processor = new SimulatedProcessor(machine, 2, 1000)
  const starts: number[] = []
  for (const atMs of [0, 10, 20, 900]) {
    machine.after(atMs, () => {
      starts.push(machine.elapsedMs())
      processor.charge(machine.elapsedMs(), 500)
    })
  }
  await sim.time.runFor(2000)
  expect(starts).toEqual([0, 250, 500, 900])
  expect(processor.load()).toBeCloseTo(0.2)
  await sim.time.runFor(5000)
  expect(processor.load()).toBe(0)
})

test('a machine sends no faster than its own uplink', async () => {
  const sim = new Simulation({ seed: 1, network: { delayMs: () => 1 } })
  const [slow, far] = machinesOf(sim, 2)
  let arrived = false
  const listener = { message: () => (arrived = true), drained() {}, closed() {} }
  sim.bind(far).links.serve('test', channel => channel.listen(listener))
  sim.bind(slow, 100_000).links.open(far.id, 'test').send(new Uint8Array(200_000))
  await sim.time.runUntil(() => arrived, 10_000)
  expect(sim.time.nowMs / 1000).toBeCloseTo(2, 1)
})

test('the channels of a full uplink take turns, each in its own order', async () => {
  const sim = new Simulation({ seed: 1, network: { delayMs: () => 1 } })
  const [slow, far] = machinesOf(sim, 2)
  const arrivals: [number, number][] = []
  const message = (bytes: Uint8Array) => arrivals.push([bytes.length, Math.round(sim.time.nowMs / 1000)])
  sim.bind(far).links.serve('test', channel => channel.listen({ message, drained() {}, closed() {} }))
  const { links } = sim.bind(slow, 10_000)
  for (const sizes of [[50_000, 1], [20_000], [2]]) {
    const channel = links.open(far.id, 'test')
    for (const size of sizes) channel.send(new Uint8Array(size))
  }
  await sim.time.runFor(10_000)
  expect(arrivals.join(' ')).toBe('2,0 20000,4 50000,7 1,7')
})

test('the DHT takes time and bytes, and some readers miss a new record for a while', async () => {
  const sim = new Simulation({ seed: 1, dhtStaleMs: 2000 })
  const [writer, ...readers] = machinesOf(sim, 30).map(machine => sim.bind(machine))
  const finders = async () => {
    const answers = await sim.time.finish(Promise.all(readers.map(({ directory }) => directory.providers('topic'))))
    return answers.filter(found => found.length > 0).length
  }
  await sim.time.finish(writer.directory.provide('topic'))
  expect(sim.time.nowMs).toBeGreaterThan(10)
  expect(writer.links.bytesSent).toBeGreaterThan(1000)
  expect(await finders()).toBeLessThan(readers.length)
  await sim.time.runFor(2000)
  expect(await finders()).toBe(readers.length)
})
