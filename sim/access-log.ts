import type { Random } from '../overlay/ports.ts'
import { below, pick } from './random.ts'

const PATHS = ['/', '/search', '/login', '/cart', '/checkout', '/api/items', '/api/orders', '/static/app.js']
const AGENTS = [
  'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/138.0.0.0 Safari/537.36',
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Mobile/15E148',
  'curl/8.14.1',
]

export interface Hit {
  readonly time: number
  readonly client: string
  readonly method: string
  readonly path: string
  readonly status: number
  readonly bytes: number
  readonly agent: string
}

/** A made-up request to a web shop. */
export function randomHit(random: Random, time: number, errorShare: number): Hit {
  const path = pick(random, PATHS)
  const failed = random() < errorShare
  return {
    time,
    client: `10.${below(random, 4)}.${below(random, 256)}.${below(random, 256)}`,
    method: path === '/login' || path === '/checkout' ? 'POST' : 'GET',
    path: path.startsWith('/api') ? `${path}/${below(random, 1000)}` : path,
    status: failed ? pick(random, [500, 502, 503]) : pick(random, [200, 200, 200, 200, 200, 200, 304, 404]),
    bytes: 200 + Math.floor(40_000 * random() ** 3),
    agent: pick(random, AGENTS),
  }
}

/** In the combined format of Apache and nginx. */
export function accessLogLine({ time, client, method, path, status, bytes, agent }: Hit): string {
  const [, day, month, year, clock] = new Date(time).toUTCString().split(' ')
  return `${client} - - [${day}/${month}/${year}:${clock} +0000] "${method} ${path} HTTP/1.1" ${status} ${bytes} "-" "${agent}"\n`
}
