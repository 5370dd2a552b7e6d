// Slow simulated peers, and publishers whose rate a test can change.
import { every } from '../../overlay/timing.ts'
import { operatorsOf } from '../../src/peer/queries/description.ts'
import { range, TestOverlay } from '../support/overlays.ts'

export const counts = (stream = 'events') =>
  `SELECT window_end, count(*) AS n FROM TUMBLE(${stream}, INTERVAL '1 second') GROUP BY window_end`

export async function overlayOf(peers: Record<string, object>): Promise<TestOverlay> {
  const overlay = await TestOverlay.of([], { network: { delayMs: () => 10 } })
  for (const [name, settings] of Object.entries(peers))
    await overlay.finish(overlay.sim.start({ operations: [], name, ...settings }))
  return overlay
}

/** Writes `rate` rows a second, and counts them by the end of their second. */
export async function pump(overlay: TestOverlay, peer: string, rate: number, stream = 'events') {
  const { random, time } = overlay.sim
  const row = () => ({ ts: overlay.now, status: random() < 0.05 ? 500 : 200, bytes: Math.floor(1e9 * random()) })
  const source = await overlay.source(peer, stream, [{ ...row(), ts: overlay.now - 5000 }], { lateness: '0s' })
  const state = { rate, counts: new Map<number, number>() }
  every({ after: (ms, task) => time.at(time.nowMs + ms, task) }, 250, () => {
    const rows = range(Math.round(state.rate / 4)).map(row)
    const end = 1000 * Math.floor(overlay.now / 1000) + 1000
    state.counts.set(end, (state.counts.get(end) ?? 0) + rows.length)
    source.write(rows).catch(() => {})
  })
  return state
}

/** Starts a query whose operator stays at its client's peer. */
export async function hosted(overlay: TestOverlay, host: string, sql: string, options: object = {}) {
  const watched = await overlay.watch(host, sql, { strategy: 'client', ...options })
  const { peer } = overlay.peer(host)
  const roaming = peer.queries.all.find(({ id }) => id === watched.id)
  return {
    ...watched,
    explain: async () => (await overlay.finish(operatorsOf(peer.services.mesh, roaming, true)))[0],
    /** Of its latest window. */
    delayMs: () => overlay.now - Number(watched.rows.at(-1).window_end),
  }
}
