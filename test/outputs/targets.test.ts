import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { brokerOutput } from '../../src/connectors/outputs/broker.ts'
import { deliver } from '../../src/connectors/outputs/deliver.ts'
import { parseTarget } from '../../src/connectors/outputs/index.ts'
import { placesIn } from '../../src/connectors/outputs/places.ts'
import { columnOf } from '../../src/data/column.ts'
import { progressFrame } from '../../src/data/frame.ts'
import { checkTarget } from '../../src/site/standing/index.ts'
import { scratchFolder } from '../support/bindings.ts'
import { jsonl, machine } from '../support/processes.ts'
import { rowsIn, webhook } from '../support/sites.ts'

async function send(target: string, texts: string[], missing: string[] = []) {
  const { signal } = new AbortController()
  const columns = new Map([['t', columnOf('VARCHAR', texts)]])
  const piece = {
    batch: { length: texts.length, times: new Float64Array(texts.length), columns },
    missing,
    placeOf: String,
  }
  const refusals: number[] = []
  const options = { signal, failed() {}, isHopeless: () => true, refused: (count: number) => refusals.push(count) }
  await deliver(
    await parseTarget(target).load(signal),
    { schema: [{ name: 't', type: 'VARCHAR' }], pieces: [piece] },
    options,
  )
  return refusals
}

test('--to serves every target, retries with one key, keeps text as text, and fails for rows that did not arrive', async () => {
  const { folder, xflow } = machine()
  const texts = ['=1+1', '@SUM(A1)', 'a,"b"\nc', '\u001b[2J']
  writeFileSync(join(folder, 'in.jsonl'), jsonl(texts.map((t, ts) => ({ ts: 1_700_000_000 + ts, t }))))
  const [flaky, locked] = [await webhook((_, count) => (count < 2 ? 503 : 200)), await webhook(() => 401)]
  const query = (...targets: string[]) =>
    xflow('query', 'SELECT t FROM s', '--input', 's=in.jsonl', ...targets.flatMap(target => ['--to', target]))
  const hook = `http://me:hunter%232@${flaky.host}/secret?a=1#X-Team=a%26b`
  const rows = texts.map(t => ({ t }))

  const run = await query('out.csv', 'out.jsonl', hook, '-').succeeded()
  expect([run.rows, rowsIn(join(folder, 'out.jsonl')), flaky.taken()]).toEqual([rows, rows, rows])
  expect(readFileSync(join(folder, 'out.csv'), 'utf8')).toBe(`t\n'=1+1\n'@SUM(A1)\n"a,""b""\nc"\n\u001b[2J\n`)
  expect(flaky.requests[0]).toMatchObject({
    url: '/secret?a=1',
    headers: { 'x-team': 'a&b', authorization: `Basic ${btoa('me:hunter#2')}` },
  })
  expect(run.stderr).toMatch(/answered 503/)
  expect(run.stderr).not.toMatch(/hunter|secret/)

  await query(locked.url, hook).failed(1, /answered 401/)
  expect(flaky.requests.map(({ key }) => key)).toEqual(Array(4).fill(flaky.requests[0].key))
})

test.each(['before', 'after'])('a stop %s a broker has answered leaves no connection to it', async when => {
  const stopping = new AbortController()
  const sender = { isOpen: true, send: async () => true, close: vi.fn(async () => {}) }
  const opening = brokerOutput(async () => sender, stopping.signal).open()
  if (when === 'after') await opening
  stopping.abort()
  await opening.catch(() => {})
  expect(sender.close).toHaveBeenCalled()
})

test('a webhook that refuses some rows gets the others, and equal rows have different keys', async () => {
  const hook = await webhook(body => (body.includes('bad') ? 422 : 200))
  const long = 'x'.repeat(40_000)
  expect(await send(`${hook.url}#Content-Type=application/json`, [long, `bad${long}`, long], ['lima'])).toEqual([1])
  expect(JSON.parse(hook.requests[2].body)).toEqual([{ t: long, _missing: ['lima'] }])
  expect(new Set(hook.requests.map(({ key }) => key)).size).toBe(3)
})

test("a CSV file goes on below its own header, and is not mixed with another's", async () => {
  const file = join(scratchFolder(), 'out.csv')
  for (const [before, after] of [
    ['', 't,_missing\nb,lima\n'],
    ['t\na', 't\na\nb,_missing: lima\n'],
    ['t,_missing\na,\n', 't,_missing\na,\nb,lima\n'],
  ]) {
    writeFileSync(file, before)
    await send(file, ['b'], ['lima'])
    expect(readFileSync(file, 'utf8')).toBe(after)
  }
  writeFileSync(file, 't,u\n')
  await expect(send(file, ['b'])).rejects.toThrow(/header/)
})

test("a window's rows have the same places however they are cut into frames", () => {
  const places = (times: number[], part: number) => {
    const batch = { length: times.length, times: Float64Array.from(times), columns: new Map() }
    const placeOf = placesIn(
      { ...progressFrame(0), batch, stamp: { lane: 'results:', position: times.at(-1), part } },
      'q',
      false,
    )
    return times.map((_, row) => placeOf(row))
  }
  const whole = places([1, 1, 2, 2, 2], 3)
  expect([...places([1, 1, 2], 1), ...places([2, 2], 3)]).toEqual(whole)
  expect(new Set(whole).size).toBe(5)
})

test.each([
  ['ftp://u:hunter2@localhost/x', /no output ftp/],
  ['http:/localhost/x', /well-formed/],
  ['localhost:8080/hook', /scheme/],
  ['http://localhost/#hunter2', /NAME=VALUE/],
  ['http://localhost/#A=hunter2%0d%0aB:c', /printable/],
  ['mqtt://u:hunter2@localhost', /no topic/],
  ['mqtt://u:1#hunter2@localhost/a', /stray @/],
  ['mqtt://u:1/hunter2@localhost/a', /stray @/],
  ['mqtt://localhost/a/#', /without \+ or #/],
  ['mqtt://localhost/a?qos=2', /no parameter 'qos'/],
  ['mqtts://localhost/a?ca=absent.pem', /cannot read/],
  ['nats://hunter2@localhost/a.*', /without \*/],
  ['nats://localhost/a%0d%0aPUB', /control/],
  ['out.parquet', /JSON Lines or CSV/],
])('the target %s is a wrong call, and its secret is not shown', (text, message) => {
  expect(() => checkTarget(text)).toThrow(
    expect.objectContaining({ code: 'usage', message: expect.stringMatching(message) }),
  )
  expect(() => checkTarget(text)).not.toThrow(/hunter2/)
})

test('a relative path starts from the given folder', () => {
  expect(['a.csv', 'nats://localhost/a'].map(text => checkTarget(text, '/etc'))).toEqual([
    '/etc/a.csv',
    'nats://localhost/a',
  ])
})
