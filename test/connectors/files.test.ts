import { symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { constants, gunzipSync, gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { byLog } from '../../src/connectors/files/names.ts'
import { unpacked } from '../../src/connectors/gzip.ts'
import { dice, messagesOf, rowsOf, T0 } from '../ingest/support.ts'
import { jsonLines, readInput, scratchFile, scratchPath } from './support.ts'

const ROWS = Array.from({ length: 3000 }, (_, n) => ({ n, noise: Math.imul(n, 2654435761) }))

test('the members of an archive are read as one, wherever the chunks are cut', async () => {
  const below = dice(1)
  const text = jsonLines(ROWS)
  let rest = Buffer.concat([gzipSync(text.slice(0, 999)), gzipSync(''), gzipSync(text.slice(999)), Buffer.alloc(900)])
  const source = unpacked({
    async next() {
      if (below(4) === 0) return 'quiet'
      const chunk = rest.subarray(0, 1 + below(below(2) ? 3 : 900))
      rest = rest.subarray(chunk.length)
      return chunk.length > 0 ? chunk : 'end'
    },
    async close() {},
  })
  let read = ''
  for (let arrival = await source.next(0); arrival !== 'end'; arrival = await source.next(0)) {
    if (arrival !== 'quiet') read += arrival
  }
  expect(read).toBe(text)
})

test('an archive that is cut short gives its whole lines, and says where it breaks off', async () => {
  const cut = gzipSync(jsonLines(ROWS)).subarray(0, 9000)
  const whole = gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH }).toString().split('\n').length - 1
  const frames = await readInput({ path: scratchFile(cut) })
  expect(rowsOf(frames)).toEqual(ROWS.slice(0, whole))
  expect(messagesOf(frames)).toEqual([expect.stringMatching(`^lost line ${whole + 1}: .*cut short`)])
  await expect(readInput({ path: scratchFile(cut), strict: true })).rejects.toThrow(/cut short/)
})

test.each([undefined, 0])(
  'a glob gives each file once and oldest first, none late with lateness %s',
  async latenessMs => {
    const folder = dirname(scratchPath())
    const files: [string, string | Buffer][] = [
      ['app.log.2.gz', gzipSync(`ts,v\n${T0 + 5000},a`)],
      ['app.log.1', `ts,v\n${T0 + 6000},b\nbroken\n${T0 + 6000},c\n`],
      ['app.log.1.gz', gzipSync(`ts,v\n${T0 + 6000},b\nbroken\n${T0 + 6000},c\n`)],
      ['app.log', 'ts,v\n'],
      ['empty.log', ''],
      ['other.log', `ts=${T0} v=d extra=1\n`],
    ]
    for (const [name, content] of files) {
      writeFileSync(join(folder, name), content)
      utimesSync(join(folder, name), 0, 0)
    }
    symlinkSync('other.log', join(folder, 'same.log'))
    const frames = await readInput({ path: join(folder, '*.log*'), latenessMs })
    expect(rowsOf(frames).map(({ v }) => v)).toEqual(['a', 'b', 'c', 'd'])
    expect(messagesOf(frames)).toEqual([expect.stringContaining('app.log.1, line 3')])
    expect(frames.at(-1)?.watermark).toBe(T0 + 6000)
  },
)

test('a name that looks like a glob is a file first', async () => {
  expect(rowsOf(await readInput({ path: scratchFile('{"v":1}', 'report[1].json') }))).toEqual([{ v: 1 }])
})

test("a shell's list is grouped by log, however many rotated files it has by now", () => {
  const rotated = ['a.log.1', 'a.log.2.gz', 'a.log-20260101', 'a-2026-01-02.log.gz', 'a.3.log']
  expect(byLog([...rotated, 'a.log', 'a-2.log', 'b.log.1'])).toEqual([['a.log', ...rotated], ['a-2.log'], ['b.log.1']])
})
