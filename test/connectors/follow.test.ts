import { appendFileSync, copyFileSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { openInput, type Reading, type Start } from '../../src/connectors/index.ts'
import type { Cell } from '../../src/data/column.ts'
import { messagesOf, rowsOf } from '../ingest/support.ts'
import { jsonLines, scratchFile } from './support.ts'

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
      const { bookmark = '', frame } = readings[readings.length - 1]
      return { bookmark, schema: readings[0].frame.schema ?? [], watermark: frame.watermark }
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
  await expect((await resumeFrom(2)).take(1)).rejects.toThrow(/newer XFlow/)
})
