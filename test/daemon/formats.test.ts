// What users stored with any release must open in every later one. Add fixtures here; never regenerate one.
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { connect, createPeer } from '../../src/index.ts'
import { openSession } from '../../src/node/connect.ts'
import { parseInvite } from '../../src/node/invite.ts'
import { EXPLAIN, OBJECTIVE } from '../../src/protocol/listings.ts'
import { scratchFolder, until } from '../support/bindings.ts'

const FIXTURES = 'test/fixtures/formats'

function dataDirectory(version: number): string {
  const data = scratchFolder()
  cpSync(`${FIXTURES}/data-v${version}`, data, { recursive: true })
  // Its contact is long gone, and whatever has that port now is not ours to dial.
  const path = join(data, 'contacts.json')
  writeFileSync(path, readFileSync(path, 'utf8').replace(/"\/ip4[^"]*"/, ''))
  return data
}

test('a data directory and an invite of version 1', async () => {
  const peer = await createPeer({ data: dataDirectory(1) })
  onTestFinished(() => peer.stop())
  const [stored, fresh] = [readFileSync(`${FIXTURES}/invite-v1.txt`, 'utf8'), peer.invite].map(parseInvite)
  expect([peer.name, fresh.peer, fresh.secret]).toEqual(['a', stored.peer, stored.secret])

  const client = await connect(peer.invite)
  onTestFinished(() => client.close())
  const [rows, kinds] = [[], []]
  const options = { from: 'start', until: 'end', wait: 0, onReport: ({ kind }) => kinds.push(kind) }
  for await (const row of client.query('SELECT *, _peer FROM readings', options)) rows.push(row)
  const blank = { city: null, load: null, ok: null, tags: null, geo: null, _peer: 'a' }
  expect(rows).toEqual([
    {
      ts: new Date('2026-01-01T00:00:01Z'),
      id: 2n ** 53n + 1n,
      city: 'Zürich',
      load: 1.5,
      ok: true,
      tags: ['a'],
      geo: { zone: 3 },
      _peer: 'a',
    },
    { ...blank, ts: new Date('2026-01-01T00:00:09Z'), id: 2, load: -0.25 },
    { ...blank, ts: new Date('2026-01-01T00:00:02Z'), id: 3 },
  ])
  expect(kinds.sort()).toEqual(['late', 'rejected'])
  await expect(client.query('SELECT v FROM elsewhere', options).started).rejects.toThrow(/only at b/)
})

test('a detached query, its checkpoint and the bulletin of version 1', async () => {
  const data = scratchFolder()
  cpSync(`${FIXTURES}/detached-v1`, data, { recursive: true })
  const peer = await createPeer({ data })
  onTestFinished(() => peer.stop())
  const [client, { session, close }] = [await connect(peer.invite), await openSession(peer.invite)]
  onTestFinished(() => Promise.all([client.close(), close()]))
  await until(async () => /from a checkpoint/.test((await session.ask(EXPLAIN, 'totals')).at(-1).decisions[0]?.reason))
  expect(await session.ask(OBJECTIVE, undefined)).toBe('system cost = 0\n')

  const source = await client.publish('readings')
  await source.write([{ ts: '2026-01-01T00:05:00Z', k: 'x', v: 6.5 }])
  await source.end()
  const rows = []
  for await (const row of client.query("SELECT * FROM totals WHERE k = 'x'", { from: 'start' }))
    if (rows.push(row) === 2) break
  expect(rows).toEqual([
    { k: 'x', n: 2, total: 5.5, least: 1.5, spread: expect.closeTo(1.7678, 4) },
    { k: 'x', n: 3, total: 12, least: 1.5, spread: 2.5 },
  ])
})

test('settings from a later version, or damaged ones, are refused', async () => {
  const data = dataDirectory(1)
  writeFileSync(join(data, 'settings.json'), '{"format": 2}')
  await expect(createPeer({ data })).rejects.toThrow(/newer XFlow/)
  writeFileSync(join(data, 'settings.json'), '{"format": 1, "name"')
  await expect(createPeer({ data })).rejects.toThrow(/settings.json is damaged/)
})
