import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { messagesOf, type Row, rowsOf, T0, typesOf } from '../ingest/support.ts'
import { parse, readInput } from './support.ts'

const START = '::1 - - [01/Jan/2026:01:00:00 +0100]'
const GET = { method: 'GET', path: '/', protocol: 'HTTP/1.1', status: 200 }

test.each<[string, string, Row]>([
  ['common', `${START} "GET / HTTP/1.1" 200 -`, GET],
  ['combined', `${START} "GET / HTTP/1.1" 200 5 "-" "curl"`, { ...GET, bytes: 5, agent: 'curl' }],
  ['extended', `${START} "GET / HTTP/1.1" 200 - "r" "a" "10.0.0.1" 0.002`, { ...GET, referrer: 'r', agent: 'a' }],
  ['virtual-host', `example.org:443 ${START} "GET / HTTP/1.1" 200 -`, GET],
  ['cut', `${START} "GET / HTTP/1.1" 200 - "-" "Mozilla/5.0 (com`, { ...GET, agent: 'Mozilla/5.0 (com' }],
  ['escaped', String.raw`${START} "GET / HTTP/1.1" 200 - "-" "a \"b\x22 \\"`, { ...GET, agent: 'a "b" \\' }],
  ['malformed', String.raw`${START} "\x16\x03" 400 -`, { path: String.raw`\x16\x03`, status: 400 }],
  ['timed-out', `${START.replace('- -', '- jo doe')} "-" 408 -`, { user: 'jo doe', status: 408 }],
])('a %s line is read', (_, line, expected) => {
  const frames = parse(`not a log line\n${line}\r\n`)
  expect(rowsOf(frames)).toEqual([{ client: '::1', time: T0, ...expected }])
  expect(typesOf(frames)).toMatchObject({ user: 'VARCHAR', bytes: 'BIGINT' })
  expect(messagesOf(frames)).toEqual([expect.stringContaining('line 1: ')])
})

test.skipIf(!process.env.XFLOW_DATA)('a real log loses no line', async () => {
  const path = `${process.env.XFLOW_DATA}/streams/apache_access.log`
  const lines = readFileSync(path, 'utf8').trimEnd().split('\n')
  const frames = await readInput({ path })
  expect(messagesOf(frames)).toEqual([])
  expect(rowsOf(frames).map(row => `${row.status} ${row.bytes ?? '-'}`)).toEqual(
    lines.map(line => line.split('"')[2].trim()),
  )
})
