import { execFileSync } from 'node:child_process'
import { appendFileSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test } from 'vitest'
import { type InputOptions, openInput } from '../../src/connectors/index.ts'
import type { Frame } from '../../src/data/frame.ts'
import { dice, messagesOf, rowsOf, T0, typesOf } from '../ingest/support.ts'
import { jsonLines, readInput, scratchFile, scratchPath } from './support.ts'

describe('a regular file', () => {
  const below = dice(1)
  const jittered = Array.from({ length: 20_000 }, (_, n) => ({ ts: T0 + n * 1000 + below(60_000) }))

  test('has no late rows, and each watermark is the least time still to come', async () => {
    const frames = await readInput({ path: scratchFile(jsonLines(jittered)) })
    let read = 0
    for (const { batch, watermark } of frames.slice(0, -2)) {
      read += batch.length
      expect(watermark).toBe(Math.min(...jittered.slice(read).map(row => row.ts)))
    }
    expect(read).toBe(16_384)
    expect(messagesOf(frames)).toEqual([])
    expect(frames.at(-1)).toMatchObject({ state: 'ended', watermark: Math.max(...jittered.map(row => row.ts)) })
  })

  test('shows its whole schema at once, and is read only as far as it was surveyed', async () => {
    const path = scratchFile(jsonLines([...jittered.map(row => ({ ...row, v: 1 })), { ts: T0, v: 1.5, extra: 'x' }]))
    const frames: Frame[] = []
    for await (const { frame } of (await openInput({ path })).frames({ peer: 'here' })) {
      if (frames.push(frame) === 1) appendFileSync(path, jsonLines(jittered))
    }
    expect(typesOf(frames.slice(0, 1))).toEqual({ ts: 'TIMESTAMP', v: 'DOUBLE', extra: 'VARCHAR' })
    expect(rowsOf(frames)).toHaveLength(20_001)
  })

  test('is surveyed for every type that can still change, and then gives all its columns', async () => {
    const early = jittered.map((row, n) => ({ ...row, text: 'a', late: null, rare: n === 0 ? 'stray' : undefined }))
    const last = [1, 2].map(rare => ({ ts: T0, text: 'z', late: true, rare }))
    const frames = await readInput({ path: scratchFile(jsonLines([...early, ...last])) })
    expect(typesOf(frames.slice(0, 1))).toEqual({ ts: 'TIMESTAMP', text: 'VARCHAR', late: 'BOOLEAN', rare: 'BIGINT' })
    expect(rowsOf(frames).at(-1)).toEqual({ ts: T0, text: 'z', late: 1, rare: 2 })
  })

  test('settles the order of its dates by any of them, however late', async () => {
    const rows = rowsOf(
      await readInput({ path: scratchFile(`date,v\n${'03/04/2025,1\n'.repeat(5000)}13/04/2025,1\n`) }),
    )
    expect([rows.length, rows[0].date]).toEqual([5001, Date.parse('2025-04-03')])
  })

  test('takes a declared schema from a file', async () => {
    const schemaFile = scratchFile('\ufeff{"v": "VARCHAR"}')
    expect(rowsOf(await readInput({ path: scratchFile('{"v":1}'), schemaFile }))).toEqual([{ v: '1' }])
  })

  test.each<[string | Buffer, Partial<InputOptions>, RegExp]>([
    ['', {}, /has no rows/],
    ['\n \n', {}, /has no rows/],
    ['Dear diary,\nnothing happened\ntoday\n', {}, /starts 'Dear diary,'.*--format/],
    ['<p>a, 1</p>\n<p>b, 2, 3</p>\n<p>c, 4, 5</p>\n', {}, /no known format/],
    [gzipSync(gzipSync('{}')), {}, /gzip.*zcat/],
    ['', { path: 'absent/*.log' }, /no file matches absent\/\*.log/],
    ['a', { morePaths: ['-'] }, /only regular files/],
    ['a', { pattern: '(a)' }, /needs a named group/],
    ['a', { pattern: '(?=a)' }, /no lookaround/],
    ['a', { pattern: '(?<n>b)' }, /line 1: it does not match --pattern/],
    ['{"a":[{}]}', { records: 'b' }, /no array of objects at b .*--records a/],
    [Buffer.of(1, 2, 3, 0, 4, 10), {}, /binary/],
    ['a,b\n1,2\n', { format: 'jsonl' }, /no readable row.*line 1: it is not a JSON object: 'a,b'/],
    ['date,v\n03/04/2026,1\n', {}, /line 2: .*'03\/04\/2026' is ambiguous.*--date-order/],
    ['time,v\n46035.5,1\n', {}, /46035.5, look like a spreadsheet's day numbers/],
    ['{"created":1,"v":2}', { time: 'craeted' }, /"craeted". Did you mean "created"\?/],
    ['{"v":1}\n{"v":"x"}', { strict: true }, /line 2: .*--strict/],
    ['{}', { format: 'xml' }, /no format 'xml'; use one of/],
    ['{}', { schemaFile: 'absent.json' }, /schema file absent.json does not exist/],
    ['', { path: 'absent.log' }, /absent.log does not exist/],
    ['', { path: tmpdir() }, /is a directory/],
  ])('fails before any frame, case %#', async (content, options, message) => {
    const first = openInput({ path: scratchFile(content), ...options }).then(input =>
      input.frames({ peer: 'here' })[Symbol.asyncIterator]().next(),
    )
    await expect(first).rejects.toMatchObject({ name: 'XFlowError', message: expect.stringMatching(message) })
  })
})

describe.skipIf(process.platform !== 'linux')('a pipe', () => {
  async function openPipe(options: Partial<InputOptions>): Promise<{ writer: FileHandle; next(): Promise<Frame> }> {
    const path = scratchPath()
    execFileSync('mkfifo', [path])
    const writer = await open(path, 'r+')
    onTestFinished(() => writer.close())
    const frames = (await openInput({ path, ...options })).frames({ peer: 'here' })[Symbol.asyncIterator]()
    return { writer, next: async () => (await frames.next()).value.frame }
  }

  test('gives its first line at once, goes idle, and ends on an abort', async () => {
    const stop = new AbortController()
    const { writer, next } = await openPipe({ idleMs: 20, signal: stop.signal })
    await writer.write(`{"ts":${T0}}\n{"ts":`)
    let frame = await next()
    while (frame.batch.length === 0) frame = await next()
    expect(rowsOf([frame])).toEqual([{ ts: T0 }])
    const before = Date.now()
    expect((await next()).watermark).toBeGreaterThanOrEqual(before - 2000)
    stop.abort()
    expect(await next()).toMatchObject({ state: 'ended', batch: { length: 0 } })
  })

  test('is not idle while nobody takes its frames', async () => {
    const { writer, next } = await openPipe({ idleMs: 200 })
    await writer.write(jsonLines([{ ts: T0 }]))
    await next()
    await sleep(400)
    await writer.write(jsonLines([{ ts: T0 + 1 }]))
    expect((await next()).watermark).toBe(T0 + 1 - 2000)
    await writer.close()
    expect((await next()).state).toBe('ended')
  })
})

test('the watermark of a file with no times keeps up with its rows, so that nothing has to hold them all', async () => {
  const input = await openInput({ path: scratchFile('{"n":1}\n'.repeat(20_000)) })
  const lags: number[] = []
  for await (const { frame } of input.frames({ peer: 'a' }))
    if (frame.batch.length > 0) lags.push(frame.batch.times[0] - frame.watermark)
  expect([lags.length > 1, new Set(lags)]).toEqual([true, new Set([0])])
})
