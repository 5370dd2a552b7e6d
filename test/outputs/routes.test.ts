import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runStandingQueries } from '../../src/site/standing/index.ts'
import { scratchFolder, until } from '../support/bindings.ts'
import { pathOf, testWith } from '../support/programs.ts'
import { daemon, numbered, standing } from '../support/sites.ts'

/** Reads so many rows and hangs up. */
async function events(response: Response, count: number) {
  const rows: { id: string; row: Record<string, unknown> }[] = []
  let text = ''
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    text += chunk
    const found = [...text.matchAll(/^id: (.*)\ndata: (.*)\n\n/gm)]
    if (found.length >= count) return found.slice(0, count).map(([, id, json]) => ({ id, row: JSON.parse(json) }))
  }
  return rows
}

test('events resume after any row, at another peer too, take in new sources, and a stalled reader holds up no one', async () => {
  const folder = scratchFolder()
  const paris = await daemon(join(folder, 'paris'))
  const lima = await daemon(join(folder, 'lima'), { name: 'lima', join: paris.invite })
  const source = await paris.client.publish('s')
  await source.write([{ n: -1 }])
  const [live, stalled] = [await paris.get('/streams/s/events'), await paris.get('/streams/s/events')]
  await source.write(numbered(0, 5).map(row => ({ ...row, t: 'a\n\ndata: b\u2028' })))
  const first = await events(live, 2)
  expect(first[1].row).toEqual({ n: 1, t: 'a\n\ndata: b\u2028', _peer: 'paris', _time: expect.stringMatching(/Z$/) })

  const resumed = await lima.get('/streams/S/events', { 'last-event-id': first[1].id })
  await (await lima.client.publish('s')).write(numbered(5, 7))
  expect((await events(resumed, 5)).map(({ row }) => row.n).sort()).toEqual([2, 3, 4, 5, 6])

  await source.write(numbered(7, 19).map(row => ({ ...row, t: String(row.n).repeat(400_000) })))
  await source.end()
  expect(await events(await paris.get('/streams/s/events?from=start'), 1)).toHaveLength(1)
  await stalled.body.cancel()
  const wrong = [paris.get('/streams/none/events'), paris.get('/streams/s/events', { 'last-event-id': '7' })]
  const refused = [...wrong, paris.get('/streams/s/events', { authorization: '' }), paris.get('/metrics/s')]
  expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([404, 400, 401, 404])

  await runStandingQueries(lima.site, [
    standing('w', "SELECT count(*) AS n FROM TUMBLE(s, INTERVAL '1 second') GROUP BY window_start", [], { wait: '0s' }),
  ])
  await paris.client.publish('s')
  await until(() => lima.site.peer.queries.find('w'))
  await paris.stop()
  await until(async () =>
    (await (await lima.get('/metrics/w')).text()).includes('xflow_result_missing{peer="paris",query="w"} 1'),
  )
})

testWith('promtool')(
  "metrics show the latest window, follow revisions, are bounded, and pass promtool's checks",
  async () => {
    const peer = await daemon(scratchFolder())
    await (await peer.client.publish('keys')).write(numbered(0, 10_005))
    const windows = `SELECT window_start, host AS "Hôst Name", '' AS le, path AS query, count(*) AS hits_total, max(ms) AS maxMs
    FROM TUMBLE(s, INTERVAL '1 minute') WHERE ms > 0 GROUP BY ALL EMIT REVISIONS`
    await runStandingQueries(peer.site, [
      standing('slow.é', windows, []),
      standing('each', 'SELECT host, ms FROM s', []),
      standing('many', 'SELECT n::VARCHAR AS k, n FROM keys', [], { from: 'start' }),
    ])
    const source = await peer.client.publish('s', { lateness: '0s', idle: '1h' })
    const write = (...rows: [number, string, string, number][]) =>
      source.write(rows.map(([second, host, path, ms]) => ({ ts: 1_700_000_040 + second, host, path, ms })))
    let text = ''
    const shows = async (name: string, count: number, pattern: RegExp): Promise<string[]> => {
      const series = () => text.split('\n').filter(line => line.startsWith('xflow_result{'))
      await until(async () => {
        text = await (await peer.get(`/metrics/${name}`)).text()
        return series().length === count && pattern.test(text)
      })
      return series()
    }
    const nasty = 'a"} 1\n\\,query_2:b'
    await write([0, 'old', '/', 1], [60, nasty, 'c', 2], [61, 'a"} 1\n\\', 'b,query_2:c', 3], [125, 'old', '/', 0])
    expect(await shows('slow.é', 4, /timestamp_seconds\S+ 1700000159.999/)).toContain(
      'xflow_result{column="maxMs",host_name="a\\"} 1\\n\\\\,query_2:b",le_2="",query_2="c",query="slow.é"} 2',
    )
    const checked = spawnSync(pathOf('promtool'), ['check', 'metrics'], { input: text, encoding: 'utf8' })
    expect([checked.status, checked.stdout + checked.stderr]).toEqual([0, ''])

    await write([62, nasty, 'c', 9], [150, 'old', '/', 0])
    expect((await shows('slow.é', 4, /\} 9$/m)).map(line => line.split(' ').at(-1)).sort()).toEqual([
      '1',
      '2',
      '3',
      '9',
    ])
    expect(text).toMatch(/omitted_rows\S+ 0/)
    // The next window closes with no rows.
    await write([190, 'old', '/', 0])
    await shows('slow.é', 0, /partial\S+ 0/)
    expect(await shows('each', 3, /\} 9$/m)).toContain('xflow_result{column="ms",host="old",query="each"} 0')

    await shows('many', 10_000, /omitted_rows\S+ 5/)
  },
)
