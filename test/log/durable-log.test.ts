import { expect, test, vi } from 'vitest'
import { MemoryDisk } from '../../sim/disk.ts'
import { below, pick, seededRandom } from '../../sim/random.ts'
import { XFlowError } from '../../src/data/errors.ts'
import { DurableLog, type Retention } from '../../src/log/durable-log.ts'
import { range } from '../support/overlays.ts'

function bench(retention: Retention = { bytes: 80_000, ageMs: 80_000 }) {
  const clock = { time: 0, now: () => clock.time, elapsedMs: () => clock.time, after: () => ({ cancel() {} }) }
  const disk = new MemoryDisk(clock)
  const open = () => new DurableLog({ disk, clock, folder: 'log', retention, state: () => Uint8Array.of(1) })
  const reopen = () => {
    const log = open()
    log.recover()
    return log
  }
  const log = open()
  log.roll()
  const append = (count: number, to = log) => {
    for (const n of range(count, to.head)) {
      to.append({ payload: Buffer.alloc(1000, n), note: new Uint8Array(0), greatestTime: 10 * n })
    }
  }
  const files = () => [...disk.files.values()]
  return { log, disk, clock, append, reopen, files }
}

/** The positions that can be read, having checked that each holds what was written there. */
function readable(log: DurableLog): number[] {
  const positions = []
  for (let record = log.read(0); record !== undefined; record = log.read(record.position + 1)) {
    expect(Buffer.alloc(1000, record.position).equals(record.payload)).toBe(true)
    positions.push(record.position)
  }
  return positions
}

test('records are read back across segments, also after reopening', () => {
  const { log, append, reopen, files } = bench()
  append(35)
  expect(files().length).toBe(4)
  expect(readable(log)).toEqual(range(35))
  const again = reopen()
  append(5, again)
  expect(readable(again)).toEqual(range(40))
})

test('a reader that goes through old segments in order never has a whole one read at once', () => {
  const { log, disk, append } = bench()
  append(35)
  log.retain()
  const read = vi.spyOn(disk, 'read')
  for (const position of range(35)) {
    expect(log.read(position).payload[0]).toBe(position)
    log.retain()
  }
  expect(Math.max(...read.mock.calls.map(([, , length]) => length))).toBeLessThan(2000)
})

test('a last record torn at any byte is cut off', () => {
  for (const lost of [1, 2, 500, 1000, 1001, 1036, 1039]) {
    const { append, reopen, files } = bench()
    append(15)
    files().at(-1).size -= lost
    const log = reopen()
    expect(log.head).toBe(14)
    append(2, log)
    expect(readable(reopen())).toEqual(range(16))
  }
})

test('a flipped bit anywhere costs at most its own record', () => {
  for (const offset of range(120, 0).map(i => i * 53)) {
    const { append, reopen, files } = bench()
    append(25)
    files()[1].buffer[offset] ^= offset === 8 ? 1 : 0x10
    expect(readable(reopen()).length).toBeGreaterThanOrEqual(24)
  }
  const { append, reopen, files } = bench()
  append(25)
  files()[1].buffer[1500] ^= 1
  expect(readable(reopen())).toEqual(range(25).filter(n => n !== 11))
})

test('after any damage a log gives only what was written and takes more, or it is refused with a cause', () => {
  let opened = 0
  for (const seed of range(Number(process.env.SEEDS ?? 400))) {
    const random = seededRandom(seed)
    const { append, reopen, files } = bench()
    append(25)
    for (const _ of range(1 + below(random, 3))) {
      const [file, other] = [pick(random, files()), pick(random, files())]
      const [at, length] = [below(random, file.size), below(random, pick(random, [4, 60, 3000]))]
      const span = file.buffer.subarray(at, Math.min(file.size, at + length))
      pick(random, [
        () => span.fill(pick(random, [0, 0xff])),
        () => span.set(span.map(() => below(random, 256))),
        () => span.set(other.buffer.slice(below(random, other.size)).subarray(0, span.length)),
        () => (file.size = at),
      ])()
    }
    let log: DurableLog
    try {
      log = reopen()
    } catch (error) {
      expect(error, `seed ${seed}`).toBeInstanceOf(XFlowError)
      continue
    }
    const [before, head] = [readable(log), log.head]
    append(2, log)
    expect(readable(reopen()), `seed ${seed}`).toEqual([...before, head, head + 1])
    opened++
  }
  expect(opened).toBeGreaterThan(300)
})

test('a failed append leaves no trace', () => {
  const { log, disk, append, reopen } = bench()
  append(3)
  disk.capacityBytes = disk.usedBytes + 400
  expect(() => append(1)).toThrow(/full/)
  disk.capacityBytes = Infinity
  append(2)
  expect([log.head, readable(reopen())]).toEqual([5, range(5)])
})

test('retention by size drops the oldest', () => {
  const { log, disk, append } = bench()
  append(250)
  expect(disk.usedBytes).toBeLessThan(80_000 * 1.2)
  expect(log.first).toBeGreaterThan(150)
  expect(readable(log)).toEqual(range(250 - log.first, log.first))
  expect(readable(log).length).toBeGreaterThan(60)
})

test('retention by age drops nothing early, and in the end everything', () => {
  const { log, clock, append, reopen } = bench()
  for (; clock.time <= 300_000; clock.time += 5000) {
    if (clock.time < 100_000) append(1)
    log.retain()
    const mustKeep = range(log.head).filter(n => clock.time - 5000 * n <= 80_000)
    expect(readable(log)).toEqual(expect.arrayContaining(mustKeep))
    expect(readable(log).filter(n => clock.time - 5000 * n > 110_000)).toEqual([])
  }
  expect([readable(log), reopen().head]).toEqual([[], 20])
})

test('an event time is found in any segment', () => {
  const { append, reopen } = bench()
  append(35)
  const log = reopen()
  expect([-5, 0, 1, 90, 91, 205, 340, 341].map(time => log.seek('greatestTime', time))).toEqual([
    0, 0, 1, 9, 10, 21, 34, 35,
  ])
})

test('a segment from a later version is refused and left alone', () => {
  const { append, reopen, files } = bench()
  append(3)
  const [file] = files()
  const { size } = file
  file.buffer[8] = 2
  expect(reopen).toThrow(/newer XFlow/)
  expect(file.size).toBe(size)
})
