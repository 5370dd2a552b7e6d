import { expect, test } from 'vitest'
import { scratchFolder, until } from '../support/bindings.ts'
import { publishingSite } from './sites.ts'

test('the API lists, runs, explains and cancels, and refuses what is wrong', async () => {
  const { http, token, source, stop } = await publishingSite(scratchFolder(), 'paris')
  const call = (method: string, path: string, body?: unknown, signal?: AbortSignal) =>
    fetch(`${http}/api/${path}`, {
      method,
      signal,
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify(body),
    })
  const get = async (path: string) => (await call('GET', path)).json()
  const refusal = async (...args: Parameters<typeof call>) => {
    const response = await call(...args)
    return `${response.status} ${(await response.json()).error}`
  }
  await source.write([
    { ts: 1_700_000_005_000, n: 9007199254740993n },
    { ts: 1_700_000_000_000, n: 1 },
  ])

  expect(await get('peers')).toMatchObject({ peer: 'paris', items: [{ name: 'paris' }], unreachable: [] })
  expect((await get('streams')).items).toContainEqual(
    expect.objectContaining({ name: 'hits', sources: [expect.objectContaining({ peer: 'paris', rows: 2 })] }),
  )

  const cancelled = await call('POST', 'queries', { sql: 'SELECT n FROM hits' })
  const [{ id, owner }] = (await get('queries')).items
  expect(owner).toBe('paris')
  await until(async () => (await get(`queries/${id}`)).operators[0].reads.length > 0)
  expect((await get(`queries/${id}`)).operators).toMatchObject([{ reads: [{ stream: 'hits', peer: 'paris' }] }])
  expect(await refusal('POST', `operators/${id}.1/move`, { peer: 'pariss' })).toMatch(/^400 .*did you mean 'paris'/)
  expect((await call('POST', `operators/${id}.1/move`, { peer: 'auto' })).status).toBe(200)
  expect((await call('DELETE', `queries/${id}`)).status).toBe(200)
  expect(await cancelled.text()).toMatch(/\n\{"error":".*cancelled.*"\}\n$/)

  const leaving = new AbortController()
  await call('POST', 'queries', { sql: 'SELECT ts FROM hits' }, leaving.signal)
  leaving.abort()
  await until(async () => (await get('queries')).items.length === 0)

  expect(await refusal('POST', 'queries', { sql: 'SELECT m FROM hits' })).toMatch(/^400 .*line 1, column 8/s)
  expect(await refusal('POST', 'queries', { sql: '', form: 'start' })).toMatch(/^400 the field 'form'/)
  expect(await refusal('POST', 'queries')).toMatch(/^400 the body is no JSON object/)
  expect(await refusal('POST', 'queries', { sql: ' '.repeat(600_000) })).toMatch(/^413/)
  expect(await refusal('GET', `queries/${'q'.repeat(300)}`)).toMatch(/^400 no id is that long/)
  expect((await fetch(`${http}/api/peers`)).status).toBe(401)
  expect((await fetch(`${http}/console/..%2F..%2Fpackage.json`)).status).toBe(404)

  await source.end()
  const finished = await call('POST', 'queries', { sql: 'SELECT ts, n FROM hits', from: 'start', until: 'end' })
  const lines = (await finished.text()).trimEnd().split('\n')
  expect(JSON.parse(lines[0]).started).toMatchObject({
    revises: false,
    columns: [{ type: 'TIMESTAMP' }, { name: 'n' }],
  })
  expect(lines.filter(line => line.startsWith('{"row"'))).toEqual([
    '{"row":{"ts":"2023-11-14T22:13:25.000Z","n":9007199254740993}}',
    '{"row":{"ts":"2023-11-14T22:13:20.000Z","n":1}}',
  ])
  expect(lines).toContainEqual(expect.stringContaining('{"report":{"kind":"late","count":1'))
  expect(lines.at(-1)).toBe('{"ended":true}')

  const cut = (await call('POST', 'queries', { sql: 'SELECT n FROM hits' })).text().catch(() => '')
  await stop()
  expect(await cut).not.toContain('"ended"')
})
