import {
  appendFileSync,
  copyFileSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test } from 'vitest'
import { openInput, type Reading, type Start } from '../../src/connectors/index.ts'
import type { Cell } from '../../src/data/column.ts'
import { messagesOf, rowsOf, T0 } from '../ingest/support.ts'
import { jsonLines, scratchFile, scratchPath } from './support.ts'

const lines = (...values: string[]): string => jsonLines(values.map(v => ({ v })))

interface Following {
  readonly readings: Reading[]
  /** The next values of v, reading until there are at least this many. */
  take(count: number): Promise<Cell[]>
  resume(): Start['resume']
}

async function follow(path: string, resume?: Start['resume']): Promise<Following> {
  const frames = (await openInput({ path, follow: true })).frames({ peer: 'here', resume })[Symbol.asyncIterator]()
  onTestFinished(async () => void (await frames.return?.()))
  const readings: Reading[] = []
  return {
    readings,
    async take(count) {
      const values: Cell[] = []
      while (values.length < count) {
        const { value } = await frames.next()
        readings.push(value)
        values.push(...rowsOf([value.frame]).map(row => row.v))
      }
      return values
    },
    resume() {
      const bookmark = readings.findLast(({ bookmark }) => bookmark)?.bookmark ?? ''
      return {
        bookmark,
        schema: readings[0].frame.schema ?? [],
        watermark: readings[readings.length - 1].frame.watermark,
      }
    },
  }
}

test('each line comes once through half lines, rewrites and rotation', async () => {
  const path = scratchFile(`${lines('a')}{"v":`)
  const log = await follow(path)
  expect(await log.take(1)).toEqual(['a'])
  appendFileSync(path, '"b"}\n')
  expect(await log.take(1)).toEqual(['b'])
  writeFileSync(path, lines('c', 'd'))
  expect(await log.take(2)).toEqual(['c', 'd'])
  writeFileSync(path, `${lines('e', 'f', 'g')}{"v"`)
  expect(await log.take(3)).toEqual(['e', 'f', 'g'])
  writeFileSync(path, lines('h'))
  expect(await log.take(1)).toEqual(['h'])
  renameSync(path, `${path}.1`)
  writeFileSync(path, lines('j'))
  appendFileSync(`${path}.1`, lines('i').trim())
  expect(await log.take(2)).toEqual(['i', 'j'])
  expect(messagesOf(log.readings.map(({ frame }) => frame))).toEqual([expect.stringMatching(/line 4: .*truncated/)])
})

const NUMBERS = Array.from({ length: 10_000 }, (_, n) => n)
const TABLE = `Title\nv;note\n${NUMBERS.map(n => `${n};"é\n😀"\n`).join('')}`

test.each<[string, string | Buffer]>([
  ['CSV', TABLE],
  ['CSV in UTF-16', Buffer.from(`\ufeff${TABLE}`, 'utf16le')],
  ['a JSON array', JSON.stringify(NUMBERS.map(v => ({ v })))],
])('%s resumes exactly from the bookmark of each frame', async (_, content) => {
  const path = scratchFile(content)
  const values: Cell[] = []
  for (let resume: Start['resume']; values.length < NUMBERS.length; ) {
    const log = await follow(path, resume)
    values.push(...(await log.take(1)))
    resume = log.resume()
  }
  expect(values).toEqual(NUMBERS)
})

test.each([
  ['renamed', renameSync],
  ['copied and truncated', copyFileSync],
])('a file that was %s while nobody followed it is finished first', async (_, rotate) => {
  const path = scratchFile(lines('a'.repeat(300)), 'app.log')
  const before = await follow(path)
  await before.take(1)
  appendFileSync(path, lines('b'))
  rotate(path, `${path}.1`)
  writeFileSync(path, lines('c'.repeat(400)))
  expect(await (await follow(path, before.resume())).take(2)).toEqual(['b', 'c'.repeat(400)])
})

test('a truncated table keeps its header', async () => {
  const path = scratchFile('n,v\n1,a\n2,b\n')
  const log = await follow(path)
  await log.take(2)
  writeFileSync(path, '3,c\n')
  expect(await log.take(1)).toEqual(['c'])
})

test('a bookmark of version 1 is still understood, and a later one is refused', async () => {
  const path = scratchFile('n;v\n1;a\nbroken\n2;b\n')
  const stored = JSON.parse(readFileSync('test/fixtures/inputs/bookmark-v1.json', 'utf8'))
  const resumeFrom = (version: number): Promise<Following> => {
    const bookmark = JSON.stringify({ ...stored, version, inode: String(statSync(path, { bigint: true }).ino) })
    return follow(path, { bookmark, schema: [], watermark: -Infinity })
  }
  const log = await resumeFrom(1)
  expect(await log.take(1)).toEqual(['b'])
  expect(messagesOf([log.readings[0].frame])).toEqual([expect.stringContaining('line 3')])
  await expect((await resumeFrom(3)).take(1)).rejects.toThrow(/newer XFlow/)
})

const framesOf = ({ readings }: Following) => readings.map(({ frame }) => frame)

/** Writes a file that was last changed so many minutes after T0. */
function writeOld(path: string, content: string | Buffer, minutes: number): void {
  writeFileSync(path, content)
  utimesSync(path, T0 / 1000, T0 / 1000 + 60 * minutes)
}

/** As logrotate does with `delaycompress`. */
function rotate(path: string, content: string): void {
  for (let n = 8; n >= 2; n--) if (existsSync(`${path}.${n}.gz`)) renameSync(`${path}.${n}.gz`, `${path}.${n + 1}.gz`)
  if (existsSync(`${path}.1`)) {
    const { mtime } = statSync(`${path}.1`)
    writeFileSync(`${path}.2.gz`, gzipSync(readFileSync(`${path}.1`)))
    utimesSync(`${path}.2.gz`, mtime, mtime)
    rmSync(`${path}.1`)
  }
  renameSync(path, `${path}.1`)
  writeFileSync(path, content)
}

test.each([
  ['its path', '', []],
  ['a glob', '*', ['h5', 'h4', 'h3', 'h2']],
])('a log followed by %s gives each line once through rotations that nobody saw', async (_, suffix, history) => {
  const path = scratchFile(lines('a'), 'app.log')
  for (const n of [2, 3, 4, 5]) writeOld(`${path}.${n}.gz`, gzipSync(lines(`h${n}`)), -n)
  const before = await follow(path + suffix)
  expect(await before.take(history.length + 1)).toEqual([...history, 'a'])
  appendFileSync(path, lines('b'))
  for (const v of ['c', 'd', 'e']) rotate(path, lines(v))
  const after = await follow(path + suffix, before.resume())
  expect(await after.take(4)).toEqual(['b', 'c', 'd', 'e'])
  expect(messagesOf(framesOf(after))).toEqual([])
})

test('a copy or an archive that a glob matches is not read again, but a new file that starts alike is', async () => {
  const path = scratchFile('n,v\n1,a\n', 'app.log')
  const log = await follow(join(dirname(path), '*'))
  await log.take(1)
  writeOld(`${path}.gz`, gzipSync(readFileSync(path)), 0)
  writeFileSync(join(dirname(path), 'other.log'), 'n,v\n1,a\n')
  expect(await log.take(1)).toEqual(['a'])
  rmSync(`${path}.gz`)
  appendFileSync(path, '2,b\n')
  copyFileSync(path, `${path}.1`)
  writeFileSync(path, '3,c\n')
  expect(await log.take(2)).toEqual(['b', 'c'])
  expect(messagesOf(framesOf(log))).toEqual([])
})

test('under a glob, no file makes the rows of another late, and one that cannot be read stops none', async () => {
  const folder = dirname(scratchPath())
  writeOld(join(folder, 'a.log'), jsonLines([{ ts: T0 + 60_000, v: 'a' }]), 1)
  writeOld(join(folder, 'b.log'), Buffer.from('504b0304', 'hex'), 2)
  writeOld(
    join(folder, 'c.log'),
    jsonLines([
      { ts: T0 + 9000, v: 'c' },
      { ts: T0, v: 'late' },
    ]),
    3,
  )
  const log = await follow(join(folder, '*.log'))
  expect(await log.take(3)).toEqual(['a', 'c', 'late'])
  expect(framesOf(log).map(({ watermark }) => watermark)).toEqual([-Infinity, -Infinity, T0 + 7000])
  expect(messagesOf(framesOf(log))).toEqual([
    expect.stringMatching(/^lost .*b.log is a zip/),
    expect.stringMatching(/^late .*c.log, line 2/),
  ])
})

test('a file that was rotated out of reach while nobody followed it is reported', async () => {
  const path = scratchFile(lines('a'), 'app.log')
  const before = await follow(path)
  await before.take(1)
  writeFileSync(path, lines('z'))
  const after = await follow(path, before.resume())
  expect(await after.take(1)).toEqual(['z'])
  expect(messagesOf(framesOf(after))).toEqual([expect.stringMatching(/^lost .*app.log was replaced.*line 2/)])
})

test('a bookmark of version 2 is still understood', async () => {
  const path = scratchFile(lines('c', 'd'), 'app.log')
  writeOld(`${path}.1.gz`, gzipSync(lines('a', 'b')), 1)
  writeOld(`${path}.2.gz`, gzipSync(lines('beyond the horizon')), 0)
  const bookmark = readFileSync('test/fixtures/inputs/bookmark-v2.json', 'utf8')
    .replaceAll('/var/log/app.log', path)
    .replace('"inode":"2"', `"inode":"${statSync(path, { bigint: true }).ino}"`)
  expect(await (await follow(path, { bookmark, schema: [], watermark: -Infinity })).take(2)).toEqual(['b', 'd'])
})

test('a log that is first seen while it is being copied is read once', async () => {
  const path = scratchFile(lines('a', 'b'), 'app.log')
  writeOld(`${path}.1`, lines('a'), 0)
  const log = await follow(`${path}*`)
  expect(await log.take(2)).toEqual(['a', 'b'])
})
