// Real libp2p peers on loopback.
import { randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { connect, createPeer, type PeerOptions } from '../../src/index.ts'
import { formatInvite, parseInvite } from '../../src/node/invite.ts'
import { until } from '../support/bindings.ts'

const HISTORY = { from: 'start', until: 'end' }

async function peer(options: PeerOptions) {
  const running = await createPeer(options)
  onTestFinished(() => running.stop())
  return running
}

async function client(invite: string) {
  const connected = await connect(invite)
  onTestFinished(() => connected.close())
  return connected
}

async function publish(invite: string, stream: string, rows: object[]) {
  const source = await (await client(invite)).publish(stream)
  await source.write(rows)
  await source.end()
}

async function answer(invite: string, sql: string, options = {}) {
  const rows = []
  for await (const row of (await client(invite)).query(sql, { ...HISTORY, ...options })) rows.push(row)
  return rows
}

test('an outsider who knows the address but not the secret is refused, as a client and as a peer', async () => {
  const paris = await peer({ name: 'paris' })
  await publish(paris.invite, 's', [{ v: 1 }])
  const forged = formatInvite({ ...parseInvite(paris.invite), secret: randomBytes(32) })
  await Promise.all([
    expect(connect(forged)).rejects.toMatchObject({ code: 'network' }),
    expect(createPeer({ name: 'outsider', join: forged })).rejects.toMatchObject({ code: 'network' }),
  ])
  expect((await (await client(paris.invite)).peers()).map(({ name }) => name)).toEqual(['paris'])
  expect(inspect(paris) + JSON.stringify(paris)).not.toContain(paris.invite)
})

test('the overlay takes new peers, sources and queries after its first peer has died', async () => {
  const first = await peer({ name: 'first' })
  const second = await peer({ name: 'second', join: first.invite })
  const third = await peer({ name: 'third', join: first.invite })
  await publish(first.invite, 'old', [{ v: 1 }])
  await publish(second.invite, 'old', [{ v: 2 }])
  await publish(second.invite, 's', [{ v: 1 }])
  await first.stop()

  const fourth = await peer({ name: 'fourth', join: third.invite })
  await publish(fourth.invite, 's', [{ v: 2 }])
  const sql = 'SELECT _peer, sum(v) AS v FROM s GROUP BY _peer'
  const expected = [
    { _peer: 'fourth', v: 2 },
    { _peer: 'second', v: 1 },
  ]
  for (const { invite } of [second, third, fourth]) expect(await answer(invite, sql)).toEqual(expected)
  const options = { wait: '200ms', onReport() {} }
  expect(await answer(fourth.invite, 'SELECT sum(v) AS v FROM old', options)).toEqual([{ v: 2, _missing: ['first'] }])
})

test('the library gives live rows with their types, from a source that joins later, until it is aborted', async () => {
  const a = await peer({ name: 'a' })
  const b = await peer({ name: 'b', join: a.invite })
  const row = { ts: new Date('2026-01-01T00:00:00Z'), id: 2n ** 60n + 1n, ok: true, tags: ['x'], geo: { zone: 3 } }
  await publish(a.invite, 's', [row])
  const stop = new AbortController()
  const results = (await client(a.invite)).query('SELECT * FROM s', { signal: stop.signal })
  await results.started
  await publish(b.invite, 's', [{ ...row, ok: null }])
  const rows = []
  for await (const each of results) {
    rows.push(each)
    stop.abort()
  }
  expect(rows).toEqual([{ ...row, ok: null }])
  const other = await client(b.invite)
  await until(async () => (await other.queries()).length === 0)
})
