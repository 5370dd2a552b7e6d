// Two peers in one process: one takes a sensor's readings, and a client of the other averages them.
import { connect, createPeer } from 'xflow-overlay'

const greenhouse = await createPeer({ name: 'greenhouse' })
const office = await createPeer({ name: 'office', join: greenhouse.invite })

const sensor = await connect(greenhouse.invite)
const source = await sensor.publish('readings', { time: 'ts' })
await source.write([
  { ts: '2026-01-01T12:00:10Z', celsius: 20 },
  { ts: '2026-01-01T12:00:40Z', celsius: 21 },
  { ts: '2026-01-01T12:01:10Z', celsius: 24 },
])
await source.end()

const dashboard = await connect(office.invite)
const sql = `SELECT window_start, avg(celsius) AS mean FROM TUMBLE(readings, INTERVAL '1 minute') GROUP BY window_start`
for await (const row of dashboard.query(sql, { from: 'start', until: 'end' })) console.log(JSON.stringify(row))

await Promise.all([sensor.close(), dashboard.close()])
await Promise.all([greenhouse.stop(), office.stop()])
